/*
 * The named POSIX semaphores that waiters sleep on. Each is called a wake semaphore here, to keep
 * it apart from the library's own semaphore, and because a ring says no more than "look again": a
 * lost, stale or failed one costs time, never safety.
 *
 * A wake semaphore's name has the lock's id, so that it can never affect a later lock, and a random
 * token, so that a stranger cannot plant it.
 */
#ifndef SHMRW_WAKE_SEM_H
#define SHMRW_WAKE_SEM_H

#include "segment/segment.h"

/* The token of the wake semaphore that belongs to no slot: a semaphore's first waiter sleeps on it.
 */
#define WAKE_SEM_COMMON 0

INTERNAL int wake_sem_open(const struct segment *segment, uint32_t token, sem_t **wake_sem);

/* Makes the wake semaphore unless it exists, with the lock's mode, group and owner as far as
 * allowed. */
INTERNAL int wake_sem_make(const struct segment *segment, uint32_t token, sem_t **wake_sem);

/* Takes NULL too. */
INTERNAL void wake_sem_close(sem_t *wake_sem);

/* True if it rang; false at the time given, or sooner. Without a wake semaphore, pauses for a
 * moment. */
INTERNAL bool wake_sem_wait(sem_t *wake_sem, int64_t until);

/* Rings and unlinks every wake semaphore of a removed lock, as far as the caller may. */
INTERNAL int wake_sem_remove_all(const struct segment *segment);

#endif
