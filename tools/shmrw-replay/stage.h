/* The director's side of a replay: starting, waiting for the actors, and clearing up. */
#ifndef REPLAY_STAGE_H
#define REPLAY_STAGE_H

#include "algorithm.h"

#include <stdbool.h>
#include <stdint.h>

/* From here to stage_close, an exit or an interruption clears up first. */
void stage_open(bool sysv);
void stage_close(void);

/* Waits until nothing more can happen without a cue, and checks exclusion. */
void stage_settle(void);

/* Lets time pass, or less of it if a signal comes. */
void stage_pause(int64_t span);

/* Ends the tool, when all has settled with actors waiting and nobody inside. */
_Noreturn void stage_deadlocked(const struct algorithm *algorithm);

#endif
