/* The locks and semaphores of this host, and what was seen of each. */
#ifndef SHMRW_LOCKS_H
#define SHMRW_LOCKS_H

#include "api/tools.h"

struct lock {
    char *name; /* for one that has none, the same as `path` */
    char *path; /* of a descriptor in /proc, if no name leads to it from here; otherwise NULL */
    const char *nameless; /* "anonymous" or "deleted"; NULL if it has a name */
    bool wanted;          /* by the user; the others are read only to find deadlocks */
    int error;            /* of lock_read; if not 0, the status is empty */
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

/* The same, but those are wanted that the process has open. */
int locks_list_of_process(struct locks *locks, pid_t pid);

/* Takes over one lock that has been read, and if that has waiters lists the others too. */
void locks_list_around(struct locks *locks, struct lock lock);

/* Reads those that are wanted, and if any has waiters the others too, which may be in its cycle. */
void locks_read(struct locks *locks);

/* Whether it is wanted and was still there to be read. */
bool lock_is_shown(const struct lock *lock);

/* Why it could not be read. */
const char *lock_error_text(const struct lock *lock);

void locks_free(struct locks *locks);

/* Takes the lock's status. Returns 0 or an errno value, and keeps that in `error`. */
int lock_read(struct lock *lock);

/* Frees the status, and leaves the name. */
void lock_forget(struct lock *lock);

/* 0 for the queue of the lock itself, and from 1 up for those of its stripes. */
static inline unsigned queue_number(const struct shmrw_tool_member *member)
{
    return member->who.flags & SHMRW_IS_ON_STRIPE ? member->who.stripe + 1 : 0;
}

/* Whether it is a lock, not a semaphore, and a living process waits for it. */
bool lock_has_waiters(const struct lock *lock);

#endif
