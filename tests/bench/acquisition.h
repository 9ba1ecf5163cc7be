/* The unit of every load: lock, work, check that the lock excluded the others, unlock. */
#ifndef BENCH_ACQUISITION_H
#define BENCH_ACQUISITION_H

#include "workers.h"

#include <stdio.h>
#include <unistd.h>

/* The work of a busy loop that both reads and writes. */
#define BUSY_STEPS_INSIDE  50
#define BUSY_STEPS_OUTSIDE 200

/* Multiply-add steps, which are also those of a random number generator. */
static inline uint64_t work(uint64_t seed, unsigned steps)
{
    for (unsigned i = 0; i < steps; i++) {
        seed = seed * UINT64_C(6364136223846793005) + 1;
        __asm__ volatile("" : "+r"(seed));
    }
    return seed;
}

/* Relaxed, so that the check adds no ordering that a lock lacks, and no cost that hides one. */
static inline uint64_t peek(const _Atomic uint64_t *counter)
{
    return atomic_load_explicit(counter, memory_order_relaxed);
}

static inline void poke(_Atomic uint64_t *counter, uint64_t value)
{
    atomic_store_explicit(counter, value, memory_order_relaxed);
}

static inline uint64_t acquire_once(const struct contender *contender, void *lock,
                                    struct guarded *data, bool writes, uint64_t seed,
                                    unsigned steps)
{
    (writes ? contender->write_lock : contender->read_lock)(lock);
    const uint64_t ended = peek(&data->ended);
    bool alone = peek(&data->begun) == ended;
    if (writes)
        poke(&data->begun, ended + 1);
    seed = work(seed, steps);
    alone &= peek(&data->begun) == ended + writes && peek(&data->ended) == ended;
    if (writes)
        poke(&data->ended, ended + 1);
    (writes ? contender->write_unlock : contender->read_unlock)(lock);
    if (!alone) {
        (void)fprintf(stderr, "\nbench: %s broke exclusion\n", contender->name);
        _exit(1);
    }
    return seed;
}

static inline uint64_t lock_once(const struct run *run, bool writes, uint64_t seed, unsigned steps)
{
    struct arena *arena = run->arena;
    return acquire_once(run->contender, arena->lock, &arena->guarded, writes, seed, steps);
}

static inline bool chance(uint64_t seed, unsigned percent)
{
    return (seed >> 33) % 100 < percent;
}

#endif
