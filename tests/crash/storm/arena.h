/* One lock, its workers, and the process that kills and stops them. */
#ifndef STORM_ARENA_H
#define STORM_ARENA_H

#include "referee.h"

#include <stdatomic.h>

/* In memory that all arenas share. */
struct score {
    atomic_int kills_left;
    atomic_uint kills;
    atomic_uint died_doing[DOINGS][2]; /* by whether it was to write */
    atomic_uint stops;
    atomic_uint calms; /* times that every worker had to get a turn with no further blow */
    _Atomic uint64_t turns;
    _Atomic uint64_t recoveries;
};

/* Goes on until no kills are left, and then checks that the lock is sound and unlinks it. */
void arena_run(struct score *score, uint64_t seed);

#endif
