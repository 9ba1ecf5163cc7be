/*
 * The two ways of sleeping, and of waking a sleeper. wakeup.h decides who wakes whom.
 *
 * A waiter sleeps on its slot's wake semaphore. It sleeps on a futex in the segment instead where
 * a named semaphore cannot serve:
 *
 * - In a crowd. Each waker would have to open and map the semaphore of each sleeper, N * N times in
 *   all, and the queue stands still meanwhile.
 * - If some process cannot open the semaphores: it has dropped its privileges or changed its root,
 *   its sem_t is that of another C library or word size, or its many handles have mapped too many
 *   of them. It says so in `futex_reasons`.
 * - If the lock is anonymous, or the wait is for a change of the value.
 *
 * Release 1.0 wakes only semaphores, so a waiter behind one of its processes keeps to the semaphore
 * if it can. Either way a wake-up only means "look again", and every sleep has a time limit. So a
 * lost or stale wake-up costs time, never safety.
 */
#ifndef SHMRW_SLEEP_H
#define SHMRW_SLEEP_H

#include "protocol/participant.h"

/* Which releases the owners of the awaited slots belong to: a set of these. */
enum { WAKER_RELEASE_1_0 = 1, WAKER_KNOWS_FUTEX = 2 };

/* A sleep that has been announced to the wakers. */
struct sleep {
    sem_t *wake_sem;         /* NULL if it is on the futex */
    _Atomic uint32_t *futex; /* sleeps while this is SLEEPER_ON_FUTEX */
    bool may_be_missed;      /* one of the wakers cannot end it, so it must be short */
};

/* Call once an opener has its slot. A FIFO semaphore's common wake semaphore is opened here. */
INTERNAL int sleep_open(struct segment *segment);

/* Closes the participant's own wake semaphore and those that it opened to wake others. */
INTERNAL void sleep_close(struct participant *self);

/*
 * These choose the way and announce it: for a waiter in the queue, and for the front waiter of a
 * FIFO semaphore. The caller then checks once more whether it needs to sleep.
 */
INTERNAL struct sleep sleep_prepare(struct participant *self, unsigned wakers);
INTERNAL struct sleep sleep_prepare_front(const struct segment *segment);

/* Sleeps until woken, or at the latest until the time given. It may return sooner. */
INTERNAL void sleep_until(const struct sleep *sleep, int64_t until);

/* Wakes the owner of a slot. */
INTERNAL void sleep_wake_slot(struct participant *self, unsigned index);

/* Wakes the participant itself, from any thread. Async-signal-safe. */
INTERNAL void sleep_wake_self(struct participant *self);

/* Wakes the front waiter of a FIFO semaphore, if it sleeps. Async-signal-safe. */
INTERNAL void sleep_wake_front(const struct segment *segment);

/*
 * Those who wait for a change sleep on `watchers`, which they make odd first. Waking makes it even.
 * It only counts up, so a watcher that is late to sleep finds it changed. Async-signal-safe.
 */
INTERNAL void sleep_wake_all_watchers(struct state *state);

static inline void sleep_wake_watchers(struct state *state)
{
    if (RARELY(state->watchers & 1))
        sleep_wake_all_watchers(state);
}

/* Wakes those who do not sleep on a slot: a semaphore's front waiter, or a lock's watchers. */
static inline void sleep_wake_slotless(const struct segment *segment)
{
    if (segment->identity.kind == KIND_SEMAPHORE)
        sleep_wake_front(segment);
    else
        sleep_wake_watchers(&segment->shared->state);
}

/* After a forced removal, wakes whoever sleeps on a futex. */
INTERNAL void sleep_wake_futexes(const struct segment *segment);

#endif
