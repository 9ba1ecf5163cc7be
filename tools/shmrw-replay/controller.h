/* The main process of a replay: starting, waiting for the workers, and cleaning up. */
#ifndef REPLAY_CONTROLLER_H
#define REPLAY_CONTROLLER_H

#include "algorithm.h"

#include <stdbool.h>
#include <stdint.h>

/* From here to controller_close, an exit or an interruption cleans up first. */
void controller_open(bool sysv);
void controller_close(void);

/* Waits until every worker is idle, holding or blocked, and then checks exclusion. */
void controller_settle(void);

/* Sleeps for the span, or until a signal comes. */
void controller_pause(int64_t span);

/* Reports that workers are blocked while nobody holds the lock, and exits. */
_Noreturn void controller_deadlocked(const struct algorithm *algorithm);

#endif
