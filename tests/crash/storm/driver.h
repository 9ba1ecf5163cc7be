/* One lock, its workers, and the process that kills and stops them. */
#ifndef STORM_DRIVER_H
#define STORM_DRIVER_H

#include "referee.h"

#include <stdatomic.h>

/* In memory that all drivers share. */
struct totals {
    atomic_int kills_left;
    atomic_uint kills;
    atomic_uint died_doing[DOINGS][2]; /* [1] counts writers, and [0] the others */
    atomic_uint earlier_kills;
    atomic_uint stops;
    atomic_uint
        progress_checks; /* times that every worker had to get the lock with no more kills */
    _Atomic uint64_t acquisitions;
    _Atomic uint64_t recoveries;
    _Atomic uint64_t outcomes[OUTCOMES];
};

/* How the workers sleep when they wait. */
enum sleep_mode { ON_SEMAPHORES, ON_FUTEXES, SWITCHING };

struct plan {
    uint64_t seed;
    enum sleep_mode sleep_mode;
    bool mixed;      /* some workers use an earlier release */
    size_t capacity; /* of the value */
    bool has_stripes;
    bool on_stripe;   /* the referee checks a stripe, and not the lock itself */
    bool shares_bits; /* the workers' slots share bits in the stripes' lists of readers */
    bool anonymous;
};

/* Runs until no kills are left, and then checks that the lock is sound and unlinks it. */
void driver_run(struct totals *totals, const struct plan *plan);

#endif
