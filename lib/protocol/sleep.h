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
 *
 * Release 1 wakes only semaphores, so a waiter behind one of its processes keeps to the semaphore
 * if it can. Either way a wake-up only means "look again", and every sleep has a time limit. So a
 * lost or stale wake-up costs time, never safety.
 */
#ifndef SHMRW_SLEEP_H
#define SHMRW_SLEEP_H

#include "protocol/handle.h"

/* Which releases the owners of the awaited slots belong to: a set of these. */
enum { WAKER_RELEASE_1 = 1, WAKER_KNOWS_FUTEX = 2 };

/* A sleep that has been announced to the wakers. */
struct sleep {
    sem_t *wake_sem;         /* NULL if it is on the futex */
    _Atomic uint32_t *futex; /* sleeps while this is SLEEPER_ON_FUTEX */
    bool may_be_missed;      /* one of the wakers cannot end it, so it must be short */
};

/* Call when a handle has been opened. A FIFO semaphore's common wake semaphore is opened here. */
INTERNAL int sleep_open(struct shmrw_handle *handle);

/* Closes the handle's own wake semaphore and those that it opened to wake others. */
INTERNAL void sleep_close(struct shmrw_handle *handle);

/*
 * These choose the way and announce it: for a waiter in the queue, and for the front waiter of a
 * FIFO semaphore. The caller then checks once more whether it needs to sleep.
 */
INTERNAL struct sleep sleep_prepare(struct shmrw_handle *handle, unsigned wakers);
INTERNAL struct sleep sleep_prepare_front(const struct shmrw_handle *handle);

/* Sleeps until woken, or at the latest until the time given. It may return sooner. */
INTERNAL void sleep_until(const struct sleep *sleep, int64_t until);

/* Wakes the owner of a slot. */
INTERNAL void sleep_wake_slot(struct shmrw_handle *handle, unsigned index);

/* Wakes the handle itself, from any thread. Async-signal-safe. */
INTERNAL void sleep_wake_self(struct shmrw_handle *handle);

/* Wakes the front waiter of a FIFO semaphore, if it sleeps. Async-signal-safe. */
INTERNAL void sleep_wake_front(const struct shmrw_handle *handle);

/* After a forced removal, wakes whoever sleeps on a futex. The segment need not be attached. */
INTERNAL void sleep_wake_futexes(const struct segment *segment);

#endif
