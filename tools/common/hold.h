/*
 * A tool's turn at the lock: open it, take it, perhaps lend it to a command, and end. A function
 * that gives an int gives 0, or says what went wrong and gives the exit status.
 */
#ifndef TOOLS_HOLD_H
#define TOOLS_HOLD_H

#include "supervisor.h"

struct hold {
    const struct request *request;
    shmrw_t *lock;
    bool marked; /* a writer died holding the lock */
    struct shmrw_tool_share loan;
    struct supervisor supervisor;
    int ending_signal; /* if not 0, hold_end ends the tool by it */
};

/* If this succeeds, hold_end must follow. */
int hold_open(struct hold *hold, const struct request *request);

/* Waits as the request says. False if it was not to be had; `status` may be 0 even then, by -E. */
bool hold_take(struct hold *hold, int *status);

/* Says whose death left the mark. `advice` stands before the remedies that always apply. */
void hold_tell_of_mark(const struct hold *hold, const char *severity, const char *advice);

/* Readies the hold, and the environment, for the request's command. */
int hold_share(struct hold *hold);

/* Unlocks and closes. If a signal came before any command started, the tool ends by it here. */
void hold_end(struct hold *hold);

#endif
