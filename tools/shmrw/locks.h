/* The locks and semaphores of this host, and what was seen of each. */
#ifndef SHMRW_LOCKS_H
#define SHMRW_LOCKS_H

#include "api/tool_status.h"

struct lock {
    char *name;
    int error; /* of lock_read; if not 0, the status is empty */
    struct shmrw_tool_status status;
    const struct deadlock *deadlock; /* set by deadlocks_find; NULL if it is part of none */
};

struct locks {
    size_t count;
    struct lock *each;
};

/* Finds their names, in order, and reads nothing else. Returns 0 or an errno value. */
int locks_list(struct locks *locks);

struct lock *locks_add(struct locks *locks, const char *name);
void locks_free(struct locks *locks);

/* Takes the lock's status. Returns 0 or an errno value, and keeps that in `error`. */
int lock_read(struct lock *lock);

/* Frees the status, and leaves the name. */
void lock_forget(struct lock *lock);

/* Whether it is a lock, not a semaphore, and a living process waits for it. */
bool lock_has_waiters(const struct lock *lock);

#endif
