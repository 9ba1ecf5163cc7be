/* A process that uses the lock in every way, at random, until it is killed. */
#ifndef STORM_WORKER_H
#define STORM_WORKER_H

#include "referee.h"

#include <stdatomic.h>

/* A worker's child sits this many seats further on. */
#define WORKERS 5

/* Room for all who can be alive at once and no more, so that the slots of the dead are reused. */
#define SLOTS (2 * WORKERS + 1)

/* Enough that a store takes memory and gives it back. */
#define LONGEST_VALUE ((size_t)96 * 1024)

/* A number below `bound`. */
unsigned draw(uint64_t *dice, unsigned bound);

/*
 * A signal from outside mostly finds a worker asleep. So the arena may offer a fuse. A worker that
 * has just had the lock without waiting takes it, by putting its seat there, and has a timer stop
 * it some microseconds later.
 */
enum { FUSE_OFFERED = -1, FUSE_NONE = -2 };

/* It may use the handle that it inherits, or open its own. */
__attribute__((noreturn)) void work(shmrw_t *inherited, unsigned seat, uint64_t seed,
                                    atomic_int *fuse);

#endif
