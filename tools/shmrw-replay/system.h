/* Fork, and what to say when the system refuses. */
#ifndef REPLAY_SYSTEM_H
#define REPLAY_SYSTEM_H

#include "api/tools.h"

/* The exit status when an algorithm has broken exclusion, or is deadlocked. */
#define STATUS_BROKEN 1

pid_t fork_or_fail(void);

/* Says what the error means and what to do, and exits. `name` may be NULL. */
_Noreturn void give_up(const char *name, int error);

#endif
