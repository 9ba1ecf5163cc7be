/*
 * Any thread or signal handler may post at any time, so a handle's `unit_timing` has a lock that
 * nobody waits for: `unit_timing_user`. A call that finds it busy goes untimed.
 */
#include "protocol/sem_convoy.h"

#include "protocol/convoy.h"
#include "protocol/handle_pool.h"

#include <pthread.h>

/* Any other value is the thread that took the last unit, and has not posted since. */
enum {
    TIMING_OFF,  /* nothing is being timed or counted, so waits and posts skip all this */
    TIMING_FREE, /* the next wait carries on */
    TIMING_BUSY,
};

static uintptr_t calling_thread(void)
{
    return (uintptr_t)pthread_self();
}

static bool take_timing(struct shmrw_handle *handle, uintptr_t seen)
{
    return seen != TIMING_BUSY &&
           atomic_compare_exchange_strong(&handle->unit_timing_user, &seen, TIMING_BUSY);
}

static void hand_on_timing(struct shmrw_handle *handle, uintptr_t user)
{
    atomic_store_explicit(&handle->unit_timing_user, user, memory_order_release);
}

FAST_PATH bool sem_convoy_before_wait(struct shmrw_handle *handle)
{
    const uintptr_t user = handle->unit_timing_user;
    if (user == TIMING_OFF || !take_timing(handle, user))
        return false;
    /* A consumer that never posts would otherwise pay for the timing for good. */
    if (user != TIMING_FREE) {
        if (user == calling_thread())
            handle_state(handle)->unpaired = 1;
        handle->unit_timing = (struct loop_timing){0};
        hand_on_timing(handle, TIMING_OFF);
        return false;
    }
    if (handle->unit_timing.since) {
        convoy_end_span(&handle->unit_timing);
        convoy_begin_span(&handle->unit_timing); /* so that the hold is timed too */
    }
    return true;
}

FAST_PATH void sem_convoy_after_wait(struct shmrw_handle *handle, bool timed, bool took_unit)
{
    const bool contended = handle->loop_timing.contended;
    if (!timed && !(contended && take_timing(handle, handle->unit_timing_user)))
        return;
    handle->loop_timing.contended = false;
    handle->unit_timing.contended = contended;
    if (handle->unit_timing.since)
        convoy_begin_span(&handle->unit_timing);
    hand_on_timing(handle, took_unit ? calling_thread() : TIMING_FREE);
}

static bool take_own_timing(struct shmrw_handle *handle)
{
    const uintptr_t user = handle->unit_timing_user;
    if (user <= TIMING_BUSY || user != calling_thread() || !take_timing(handle, user))
        return false;
    convoy_before_release(&handle->unit_timing);
    return true;
}

FAST_PATH struct shmrw_handle *sem_convoy_before_post(struct shmrw_handle *handle)
{
    if (handle->pool)
        return pool_find(handle->pool, take_own_timing);
    return take_own_timing(handle) ? handle : NULL;
}

SLOW_PATH void sem_convoy_after_post(struct shmrw_handle *taker)
{
    struct loop_timing *timing = &taker->unit_timing;
    const int callers_errno = errno;
    if (handle_state(taker)->unpaired)
        *timing = (struct loop_timing){0};
    else if (convoy_after_release(timing))
        convoy_back_off(taker, timing);
    errno = callers_errno;
    hand_on_timing(taker, timing->since || timing->countdown ? TIMING_FREE : TIMING_OFF);
}
