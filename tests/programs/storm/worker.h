/* A process that uses the lock in every way, at random, until it is killed. */
#ifndef STORM_WORKER_H
#define STORM_WORKER_H

#include "referee.h"

/* A worker's child sits this many seats further on. */
#define WORKERS 5

/* Room for all who can be alive at once and no more, so that the slots of the dead are reused. */
#define SLOTS (2 * WORKERS + 1)

/* Enough that a store takes memory and gives it back. */
#define LONGEST_VALUE ((size_t)96 * 1024)

/* A number below `bound`. */
unsigned draw(uint64_t *dice, unsigned bound);

/* It may use the handle that it inherits, or open its own. */
__attribute__((noreturn)) void work(shmrw_t *inherited, unsigned seat, uint64_t seed);

#endif
