/* The locks and semaphores of this host, and what was seen of each. */
#ifndef SHMRW_LOCKS_H
#define SHMRW_LOCKS_H

#include "api/tools.h"

struct lock {
    char *name;
    bool wanted; /* by the user; the others are read only to find deadlocks */
    int error;   /* of lock_read; if not 0, the status is empty */
    struct shmrw_tool_status status;
    const struct deadlock *deadlock; /* set by deadlocks_find; NULL if it is part of none */
};

struct locks {
    size_t count;
    struct lock *each;
};

/*
 * Finds their names, in order, and reads nothing else. Those that match a pattern are wanted, and
 * with no pattern all are. Returns 0, or reports what went wrong and returns the exit status.
 */
int locks_list(struct locks *locks, char *const patterns[]);

/* Takes over one lock that has been read, and if that has waiters lists the others too. */
void locks_list_around(struct locks *locks, struct lock lock);

/* Reads those that are wanted, and if any has waiters the others too, which may be in its cycle. */
void locks_read(struct locks *locks);

void locks_free(struct locks *locks);

/* Takes the lock's status. Returns 0 or an errno value, and keeps that in `error`. */
int lock_read(struct lock *lock);

/* Frees the status, and leaves the name. */
void lock_forget(struct lock *lock);

/* Whether it is a lock, not a semaphore, and a living process waits for it. */
bool lock_has_waiters(const struct lock *lock);

#endif
