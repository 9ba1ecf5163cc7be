/*
 * The named POSIX semaphores that waiters sleep on. Each is called a bell here, to keep it apart
 * from the library's own semaphore, and because a ring says no more than "look again": a lost,
 * stale or failed one costs time, never safety.
 *
 * A bell's name has the lock's id, so that it can never affect a later lock, and a random token,
 * so that a stranger cannot plant it.
 */
#ifndef SHMRW_BELL_H
#define SHMRW_BELL_H

#include "segment.h"

/* The token of the bell that belongs to no slot: a semaphore's first waiter sleeps on it. */
#define BELL_COMMON 0

INTERNAL int bell_open(const struct segment *segment, uint32_t token, sem_t **bell);

/* Makes the bell unless it exists, with the lock's mode, group and owner as far as allowed. */
INTERNAL int bell_make(const struct segment *segment, uint32_t token, sem_t **bell);

/* Takes NULL too. */
INTERNAL void bell_close(sem_t *bell);

/* True if it rang; false at the time given, or sooner. Without a bell, pauses for a moment. */
INTERNAL bool bell_sleep(sem_t *bell, int64_t until);

/* Rings and unlinks every bell of a removed lock, as far as the caller may. */
INTERNAL int bell_remove_all(const struct segment *segment);

#endif
