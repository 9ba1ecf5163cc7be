/*
 * A tool's use of its locks: open them, acquire them, perhaps share the slots with a command, and
 * close. A function that returns an int returns 0, or reports what went wrong and returns the exit
 * status.
 */
#ifndef TOOLS_HOLD_H
#define TOOLS_HOLD_H

#include "supervisor.h"

struct held_lock {
    const struct wanted_lock *wanted;
    shmrw_t *lock;  /* NULL while it is closed; hold_take may replace it */
    unsigned moves; /* how often it has left a deleted lock */
    bool marked;    /* a writer died holding it */
};

struct hold {
    const struct request *request;
    struct held_lock *locks; /* one for each of the request's */
    struct held_lock *end;
    struct held_lock *named;         /* that of NAME */
    struct shmrw_tool_share *shares; /* one for each, after hold_share */
    int64_t time_left; /* of the request's timeout, for all slots and queues together */
    struct supervisor supervisor;
    enum ending ending; /* of the command */
    bool killed;        /* a signal killed the command, or that of a tool under it */
    int ending_signal;  /* if not 0, hold_end ends the tool by it */
};

/* Opens the locks, waiting for slots if need be. Whatever the result, hold_end must follow. */
int hold_open(struct hold *hold, const struct request *request);

/* Gives up the slots, and the locks if they are held. The next hold_take opens them again. */
void hold_close(struct hold *hold);

/*
 * Waits as the request says, for the locks that have the names when the wait ends. False if it got
 * none; `status` may be 0 even then, by -E.
 */
bool hold_take(struct hold *hold, int *status);

/* Closes a lock whose file has lost the name, and says so. hold_take then opens its successor. */
void hold_leave_deleted(struct held_lock *held);

/* Unlocks, and keeps the locks open. A signal that came meanwhile takes effect here. */
void hold_release(struct hold *hold);

/* Says whose death left the mark. `advice` stands before the remedies that always apply. */
void hold_report_mark(const struct hold *hold, const struct held_lock *held, const char *severity,
                      const char *advice);

/* Shares the slots with the command to come, sets its environment and starts the supervisor. */
int hold_share(struct hold *hold);

/* Says whether the tool's death leaves marks from now on. It does not at first. */
void hold_set_marking(const struct hold *hold, bool marking);

/* Call when the command has ended. Marks the write locks if it was killed, or repairs them. */
void hold_settle(const struct hold *hold, pid_t command, int status);

/*
 * Unlocks and closes, or leaves the hold to the supervisor; the tool must then exit. If a signal
 * came before any command started, the tool ends by it here.
 */
void hold_end(struct hold *hold);

#endif
