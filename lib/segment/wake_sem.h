/*
 * Wake semaphores: the named POSIX semaphores that waiters sleep on.
 *
 * The name of one contains the lock's id, so that it can never affect a later lock, and a random
 * token, so that another user cannot create it in advance.
 */
#ifndef SHMRW_WAKE_SEM_H
#define SHMRW_WAKE_SEM_H

#include "segment/segment.h"

/* The token of the one that belongs to no slot. A FIFO semaphore's front waiter sleeps on it. */
#define WAKE_SEM_COMMON 0

/*
 * They hold the sem_t of the lock's creator. A process whose sem_t differs can only remove them.
 * An anonymous lock has none, since nobody would remove them.
 */
static inline bool wake_sem_usable(const struct segment *segment)
{
    return segment->identity.sem_abi == LAYOUT_SEM_ABI && !segment->lockfile.anonymous;
}

/* On failure, this and the next set `*wake_sem` to NULL. */
INTERNAL int wake_sem_open(const struct segment *segment, uint32_t token, sem_t **wake_sem);

/* Creates it first if it is missing, with the lock's mode, group and owner as far as allowed. */
INTERNAL int wake_sem_make(const struct segment *segment, uint32_t token, sem_t **wake_sem);

/* Accepts NULL. */
INTERNAL void wake_sem_close(sem_t *wake_sem);

/* Sleeps until a post, or at the latest until the time given. It may return sooner. */
INTERNAL void wake_sem_wait(sem_t *wake_sem, int64_t until);

/*
 * Posts and unlinks every wake semaphore of a removed lock, as far as the caller is allowed to. If
 * the segment is not attached, this has to list the directory.
 */
INTERNAL int wake_sem_remove_all(const struct segment *segment);

#endif
