/*
 * The FIFO semaphore. Its waiters queue for the lock as writers do. Only the one that holds it, the
 * front waiter, may take a unit. That one sleeps where every handle can wake it without opening
 * anything, so a post is an addition and a wake-up, needs no slot, and is safe in a signal handler.
 */
#include "api/semaphore.h"

#include "api/open.h"
#include "api/remove.h"
#include "api/status.h"
#include "api/threads.h"
#include "protocol/close_guard.h"
#include "protocol/queue.h"
#include "protocol/sem_convoy.h"
#include "protocol/sleep.h"
#include "protocol/slot.h"
#include "protocol/wait.h"

/* While the waiters ahead collect their units, a call whose time is up looks this often. */
#define COLLECTION_POLL (200 * MICROSECOND)

/*
 * The front waiter cannot know who will post. A poster may be killed before it wakes it, the first
 * with another sem_t finds it on the wake semaphore, and one of release 1 cannot wake it from the
 * futex. So it sleeps no longer than the maximum, and on the futex it starts from the minimum.
 */
#define FRONT_SLEEP_MIN (4 * MILLISECOND)
#define FRONT_SLEEP_MAX (100 * MILLISECOND)

/* A shmrw_sem_t is a handle under another name, so that the compiler tells it from a lock's. */
static struct shmrw_handle *sem_handle(shmrw_sem_t *sem)
{
    return (struct shmrw_handle *)sem;
}

int shmrw_sem_open(shmrw_sem_t **sem, const char *name, int flags, unsigned value,
                   const struct shmrw_options *options)
{
    if (!sem || flags & ~OPEN_PUBLIC_FLAGS || value > SHMRW_SEM_VALUE_MAX)
        return EINVAL;
    const struct open_request request = {name, flags, options, KIND_SEMAPHORE, value};
    struct shmrw_handle *handle = NULL;
    const int error = open_handle(&handle, &request);
    if (!error)
        *sem = (shmrw_sem_t *)handle;
    return error;
}

int shmrw_sem_close(shmrw_sem_t *sem)
{
    return shmrw_close(sem_handle(sem));
}

int shmrw_sem_unlink(const char *name, int flags)
{
    return remove_named(name, flags, KIND_SEMAPHORE);
}

static bool has_unit(const struct shmrw_handle *handle)
{
    return segment_amount(handle->segment) > 0;
}

/* If the time is up but units are left, those ahead are collecting theirs, and one may remain. */
static int reach_front(struct shmrw_handle *handle, struct wait *wait)
{
    for (;;) {
        const int error = wait_in_queue(handle, wait);
        if (error != ETIMEDOUT || !has_unit(handle) ||
            !wait_grace_pause(wait, GRACE_TIME, COLLECTION_POLL))
            return error;
    }
}

/*
 * This sets `front_sleeper` and then reads the count, and a post does the reverse. It is set only
 * around a sleep, or unneeded posts would pile up in the wake semaphore for a later waiter to
 * drain.
 */
static void sleep_until_post(struct shmrw_handle *handle, const struct wait *wait, int64_t now)
{
    const struct sleep sleep = sleep_prepare_front(handle);
    const int64_t waited = now - wait->detection.began_at;
    const int64_t span =
        sleep.wake_sem ? FRONT_SLEEP_MAX : clock_earlier(FRONT_SLEEP_MIN + waited, FRONT_SLEEP_MAX);
    if (!has_unit(handle) && !segment_removed(handle->segment) &&
        !interrupt_pending(&handle->interrupt)) {
        sleep_until(&sleep, wait_limit(handle, wait, now + span));
        handle->loop_timing.contended = true;
    }
    handle_state(handle)->front_sleeper = SLEEPER_AWAKE;
}

static int await_post(struct shmrw_handle *handle, struct wait *wait)
{
    for (;;) {
        if (segment_removed(handle->segment))
            return EIDRM;
        if (has_unit(handle))
            return 0;
        const int64_t now = clock_now();
        if (now >= wait->deadline)
            return ETIMEDOUT;
        if (wait_interrupted(handle, wait))
            return EINTR;
        sleep_until_post(handle, wait, now);
    }
}

bool semaphore_join(struct shmrw_handle *handle)
{
    queue_join(handle, false);
    if (!queue_clear_by_hints(handle, false) || !has_unit(handle))
        return false;
    queue_enter(handle, 0);
    return true;
}

int semaphore_await_unit(struct shmrw_handle *handle, struct wait *wait)
{
    if (word_stage(handle->word) != STAGE_HOLDING) {
        const int error = reach_front(handle, wait);
        if (error)
            return error;
        queue_enter(handle, 0);
    }
    return await_post(handle, wait);
}

/* Nobody else subtracts, so a unit that the front waiter has seen is still there. */
void semaphore_take_unit(struct shmrw_handle *handle)
{
    handle_state(handle)->change--;
    queue_leave(handle);
}

SLOW_PATH static int wait_for_unit(struct shmrw_handle *handle, int64_t timeout)
{
    if (timeout > 0 && wait_spin_for_unit(handle)) {
        queue_enter(handle, 0);
        semaphore_take_unit(handle);
        return 0;
    }
    struct wait wait;
    wait_begin(handle, &wait, timeout);
    const int error = semaphore_await_unit(handle, &wait);
    if (error)
        queue_give_up(handle);
    else
        semaphore_take_unit(handle);
    wait_end(handle, &wait);
    return error;
}

static int take_unit(struct shmrw_handle *handle, int64_t timeout_ns)
{
    const int error = handle_surely_has_slot(handle) ? 0 : slot_ensure(handle);
    if (error)
        return error;
    if (timeout_ns <= 0 && !has_unit(handle))
        return ETIMEDOUT;

    const bool timed = sem_convoy_before_wait(handle);
    int result = 0;
    if (semaphore_join(handle))
        semaphore_take_unit(handle);
    else
        result = wait_for_unit(handle, timeout_ns);
    sem_convoy_after_wait(handle, timed, result == 0);
    return result;
}

static int take_unit_for_thread(struct shmrw_handle *front, int64_t timeout)
{
    struct pool_member *member = NULL;
    int error = thread_take_member(front, &member);
    if (error)
        return error;
    member->handle.common_wake_sem = front->common_wake_sem;
    error = take_unit(&member->handle, timeout);
    thread_give_back(member);
    return error;
}

int shmrw_sem_wait_for(shmrw_sem_t *sem, int64_t timeout_ns)
{
    if (!sem)
        return EINVAL;
    struct shmrw_handle *handle = sem_handle(sem);
    if (segment_removed(handle->segment))
        return EIDRM;
    return handle->pool ? take_unit_for_thread(handle, timeout_ns) : take_unit(handle, timeout_ns);
}

int shmrw_sem_interrupt(shmrw_sem_t *sem)
{
    return shmrw_interrupt(sem_handle(sem));
}

int shmrw_sem_wait(shmrw_sem_t *sem)
{
    return shmrw_sem_wait_for(sem, SHMRW_FOREVER);
}

int shmrw_sem_trywait(shmrw_sem_t *sem)
{
    const int error = shmrw_sem_wait_for(sem, 0);
    return error == ETIMEDOUT ? EBUSY : error;
}

static inline int add_unit(const struct shmrw_handle *handle)
{
    struct state *state = handle_state(handle);
    uint64_t change = state->change;
    do {
        if (handle->segment->identity.initial + change >= SHMRW_SEM_VALUE_MAX)
            return EOVERFLOW;
    } while (!atomic_compare_exchange_weak(&state->change, &change, change + 1));
    sleep_wake_front(handle);
    return 0;
}

int shmrw_sem_post(shmrw_sem_t *sem)
{
    if (!sem)
        return EINVAL;
    struct shmrw_handle *handle = sem_handle(sem);
    if (segment_removed(handle->segment))
        return EIDRM;
    /* The guard costs as much as the post, so only a handle that is made for threads has it. */
    const bool guarded = handle->pool;
    if (guarded)
        close_guard_enter(handle);
    struct shmrw_handle *taker = sem_convoy_before_post(handle);
    const int error = add_unit(handle);
    if (taker)
        sem_convoy_after_post(taker);
    if (guarded)
        close_guard_leave(handle);
    return error;
}

int shmrw_sem_value(shmrw_sem_t *sem, unsigned *value)
{
    if (!sem || !value)
        return EINVAL;
    struct segment *segment = sem_handle(sem)->segment;
    if (segment_removed(segment))
        return EIDRM;
    *value = status_free_units(segment);
    return 0;
}
