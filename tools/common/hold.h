/*
 * A tool's use of the lock: open it, acquire it, perhaps share the slot with a command, and close.
 * A function that returns an int returns 0, or reports what went wrong and returns the exit status.
 */
#ifndef TOOLS_HOLD_H
#define TOOLS_HOLD_H

#include "supervisor.h"

struct hold {
    const struct request *request;
    shmrw_t *lock;
    bool marked; /* a writer died holding the lock */
    struct shmrw_tool_share share;
    struct supervisor supervisor;
    int ending_signal; /* if not 0, hold_end ends the tool by it */
};

/* If this succeeds, hold_end must follow. */
int hold_open(struct hold *hold, const struct request *request);

/* Waits as the request says. False without the lock; `status` may be 0 even then, by -E. */
bool hold_take(struct hold *hold, int *status);

/* Says whose death left the mark. `advice` stands before the remedies that always apply. */
void hold_report_mark(const struct hold *hold, const char *severity, const char *advice);

/* Shares the slot with the command to come, sets its environment and starts the supervisor. */
int hold_share(struct hold *hold);

/* Unlocks and closes. If a signal came before any command started, the tool ends by it here. */
void hold_end(struct hold *hold);

#endif
