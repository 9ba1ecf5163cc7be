/* The public calls of the lock. */
#include "api/open.h"
#include "api/remove.h"
#include "protocol/sleep.h"

int shmrw_open(shmrw_t **lock, const char *name, int flags, const struct shmrw_options *options)
{
    if (!lock || flags & ~(OPEN_PUBLIC_FLAGS | SHMRW_NOMARK))
        return EINVAL;
    return open_handle(lock, &(struct opening){name, flags, options, .kind = KIND_LOCK});
}

int shmrw_close(shmrw_t *lock)
{
    return lock && !is_stripe(lock) ? close_handle(handle_of(lock)) : EINVAL;
}

int shmrw_unlink(const char *name, int flags)
{
    return remove_named(name, flags, KIND_LOCK);
}

shmrw_t *shmrw_stripe(shmrw_t *lock, uint64_t key)
{
    const unsigned stripes = lock && !is_stripe(lock) ? handle_of(lock)->segment.stripes : 0;
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): it lies outside the handle, and is only a name */
    return stripes ? (shmrw_t *)((uintptr_t)lock + 2 * (uintptr_t)(key % stripes) + 1) : NULL;
}

int shmrw_rdlock_for(shmrw_t *lock, int64_t timeout_ns)
{
    return lock ? handle_acquire(lock, GOAL_READ, 0, timeout_ns) : EINVAL;
}

int shmrw_wrlock_for(shmrw_t *lock, int64_t timeout_ns)
{
    return lock ? handle_acquire(lock, GOAL_WRITE, 0, timeout_ns) : EINVAL;
}

int shmrw_rdlock_limit(shmrw_t *lock, unsigned most, int64_t timeout_ns)
{
    return lock && most ? handle_acquire(lock, GOAL_READ, most, timeout_ns) : EINVAL;
}

int shmrw_rdlock(shmrw_t *lock)
{
    return lock ? handle_acquire(lock, GOAL_READ, 0, SHMRW_FOREVER) : EINVAL;
}

int shmrw_wrlock(shmrw_t *lock)
{
    return lock ? handle_acquire(lock, GOAL_WRITE, 0, SHMRW_FOREVER) : EINVAL;
}

static int as_try(int result)
{
    return result == ETIMEDOUT || result == EDEADLK ? EBUSY : result;
}

int shmrw_tryrdlock(shmrw_t *lock)
{
    return as_try(shmrw_rdlock_for(lock, 0));
}

int shmrw_trywrlock(shmrw_t *lock)
{
    return as_try(shmrw_wrlock_for(lock, 0));
}

int shmrw_unlock(shmrw_t *lock)
{
    return lock ? handle_release(lock) : EINVAL;
}

int shmrw_upgrade(shmrw_t *lock, int64_t timeout_ns)
{
    if (!lock)
        return EINVAL;
    struct participant *holder = handle_find_holder(lock);
    if (!holder || holds_write(holder))
        return EPERM;
    if (holder->holds > 1)
        return EDEADLK;
    if (segment_removed(holder->segment))
        return EIDRM;
    return request_run(holder, (struct want){.goal = GOAL_UPGRADE}, timeout_ns,
                       interrupt_cursor_now(&handle_of(lock)->interrupts));
}

static int find_writer(shmrw_t *lock, struct participant **writer)
{
    if (!lock)
        return EINVAL;
    *writer = handle_find_holder(lock);
    return *writer && holds_write(*writer) ? 0 : EPERM;
}

int shmrw_downgrade(shmrw_t *lock)
{
    struct participant *writer = NULL;
    const int error = find_writer(lock, &writer);
    if (!error)
        queue_downgrade(writer);
    return error;
}

int shmrw_consistent(shmrw_t *lock)
{
    struct participant *writer = NULL;
    const int error = find_writer(lock, &writer);
    if (!error)
        writer->queue->marked = 0;
    return error;
}

int shmrw_interrupt(shmrw_t *lock)
{
    if (!lock)
        return EINVAL;
    struct handle *handle = handle_of(lock);
    const int callers_errno = errno;
    pool_begin_visit(&handle->pool);
    /* A waiter says that it will sleep and then reads the count, so one of us sees the other. */
    handle->interrupts.issued++;
    for (struct member *member = &handle->pool.first; member; member = member->next)
        sleep_wake_self(&member->participant);
    sleep_wake_slotless(&handle->segment);
    pool_end_visit(&handle->pool);
    errno = callers_errno;
    return 0;
}
