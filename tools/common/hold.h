/*
 * A tool's use of the lock: open it, acquire it, perhaps share the slot with a command, and close.
 * A function that returns an int returns 0, or reports what went wrong and returns the exit status.
 */
#ifndef TOOLS_HOLD_H
#define TOOLS_HOLD_H

#include "supervisor.h"

/* The end of a message about the mark. */
#define NO_MARK_ADVICE "; if the lock guards no data, give its writers --no-mark from then on"

struct hold {
    const struct request *request;
    shmrw_t *lock;     /* NULL while it is closed; hold_take may replace it */
    int64_t time_left; /* of the request's timeout, for slots and the queue together */
    unsigned moves;    /* how often it has left a deleted lock */
    bool marked;       /* a writer died holding the lock */
    struct shmrw_tool_share share;
    struct supervisor supervisor;
    bool cut_short;    /* a signal ended the command, so what it started keeps the hold */
    int ending_signal; /* if not 0, hold_end ends the tool by it */
};

/* Opens the lock, waiting for a slot if need be. If this succeeds, hold_end must follow. */
int hold_open(struct hold *hold, const struct request *request);

/* Gives up the slot, and the lock if it is held. The next hold_take opens the lock again. */
void hold_close(struct hold *hold);

/*
 * Waits as the request says, for the lock that has the name when the wait ends. False without the
 * lock; `status` may be 0 even then, by -E.
 */
bool hold_take(struct hold *hold, int *status);

/* Closes a lock whose file has lost the name, and says so. The next hold_take opens its successor.
 */
void hold_leave_deleted(struct hold *hold);

/* Unlocks, and keeps the lock open. A signal that came meanwhile takes effect here. */
void hold_release(struct hold *hold);

/* Says whose death left the mark. `advice` stands before the remedies that always apply. */
void hold_report_mark(const struct hold *hold, const char *severity, const char *advice);

/* Shares the slot with the command to come, sets its environment and starts the supervisor. */
int hold_share(struct hold *hold);

/*
 * Unlocks and closes, or leaves the hold to the supervisor; the tool must then exit. If a signal
 * came before any command started, the tool ends by it here.
 */
void hold_end(struct hold *hold);

#endif
