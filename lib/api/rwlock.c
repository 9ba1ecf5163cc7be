/* The public calls of the lock. */
#include "api/rwlock.h"

#include "api/open.h"
#include "api/remove.h"
#include "api/threads.h"
#include "protocol/queue.h"
#include "protocol/value_memory.h"

int shmrw_open(shmrw_t **lock, const char *name, int flags, const struct shmrw_options *options)
{
    if (!lock || flags & ~OPEN_PUBLIC_FLAGS)
        return EINVAL;
    const struct open_request request = {name, flags, options, .kind = KIND_LOCK};
    return open_handle(lock, &request);
}

/* That needs a hold. If a writer is in the way, its own unlock does it. */
static void release_kept_memory(shmrw_t *lock)
{
    if (!handle_state(lock)->kept.bytes || lock->segment->identity.kind != KIND_LOCK)
        return;
    /* A child that only closes what it has inherited must not take a slot and a hold for it. */
    if (!process_has_generation(lock->segment->claimed_in))
        return;
    value_memory_disown(lock->segment);
    if (!value_memory_expired(lock->segment))
        return;
    if (rwlock_holder(lock))
        value_memory_release(lock->segment);
    else if (acquired(shmrw_tryrdlock(lock)))
        shmrw_unlock(lock);
}

int shmrw_close(shmrw_t *lock)
{
    if (!lock)
        return EINVAL;
    struct pool_member *own = lock->pool ? thread_find_member(lock) : NULL;
    if (lock->pool && pool_count_taken(lock) > (own ? 1 : 0))
        return EBUSY;
    release_kept_memory(lock);
    if (own) {
        queue_leave(&own->handle);
        thread_give_back(own);
    }
    close_handle(lock);
    return 0;
}

int shmrw_unlink(const char *name, int flags)
{
    return remove_named(name, flags, KIND_LOCK);
}

struct shmrw_handle *rwlock_holder(shmrw_t *lock)
{
    if (!lock->pool)
        return holds_lock(lock) ? lock : NULL;
    struct pool_member *member = thread_find_member(lock);
    return member ? &member->handle : NULL;
}

SLOW_PATH static int acquire_for_thread(shmrw_t *lock, struct lock_request request, int64_t timeout)
{
    struct pool_member *member = NULL;
    int result = thread_take_member(lock, &member);
    if (RARELY(result))
        return result;
    struct shmrw_handle *handle = &member->handle;
    result = USUALLY(can_acquire_directly(handle)) ? acquire_directly(handle, request, timeout)
                                                   : acquire_in_any_state(handle, request, timeout);
    if (RARELY(!acquired(result)) && !holds_lock(handle))
        thread_give_back(member);
    return result;
}

static FAST_PATH int acquire(shmrw_t *lock, struct lock_request request, int64_t timeout)
{
    if (!lock)
        return EINVAL;
    if (USUALLY(can_acquire_directly(lock)))
        return acquire_directly(lock, request, timeout);
    return lock->pool ? acquire_for_thread(lock, request, timeout)
                      : acquire_in_any_state(lock, request, timeout);
}

static int as_try(int result)
{
    return result == ETIMEDOUT || result == EDEADLK ? EBUSY : result;
}

int shmrw_rdlock_for(shmrw_t *lock, int64_t timeout_ns)
{
    return acquire(lock, (struct lock_request){.access = ACCESS_READ}, timeout_ns);
}

int shmrw_wrlock_for(shmrw_t *lock, int64_t timeout_ns)
{
    return acquire(lock, (struct lock_request){.access = ACCESS_WRITE}, timeout_ns);
}

int rwlock_write_safely(shmrw_t *lock, int64_t timeout)
{
    return acquire(lock, (struct lock_request){.access = ACCESS_WRITE_SAFELY}, timeout);
}

int shmrw_rdlock_limit(shmrw_t *lock, unsigned most, int64_t timeout_ns)
{
    return most ? acquire(lock, (struct lock_request){ACCESS_READ, most}, timeout_ns) : EINVAL;
}

int shmrw_rdlock(shmrw_t *lock)
{
    return shmrw_rdlock_for(lock, SHMRW_FOREVER);
}

int shmrw_wrlock(shmrw_t *lock)
{
    return shmrw_wrlock_for(lock, SHMRW_FOREVER);
}

int shmrw_tryrdlock(shmrw_t *lock)
{
    return as_try(shmrw_rdlock_for(lock, 0));
}

int shmrw_trywrlock(shmrw_t *lock)
{
    return as_try(shmrw_wrlock_for(lock, 0));
}

int shmrw_upgrade(shmrw_t *lock, int64_t timeout_ns)
{
    if (!lock)
        return EINVAL;
    struct shmrw_handle *holder = rwlock_holder(lock);
    if (!holder || holds_write(holder))
        return EPERM;
    if (holder->holds > 1)
        return EDEADLK;
    /* An interrupt that ended other threads' waits during the read is not for this one. */
    holder->interrupt = interrupt_cursor_now(&lock->interrupts);
    return acquire_upgrade(holder, timeout_ns);
}

int shmrw_downgrade(shmrw_t *lock)
{
    if (!lock)
        return EINVAL;
    struct shmrw_handle *holder = rwlock_holder(lock);
    if (!holder || !holds_write(holder))
        return EPERM;
    queue_downgrade(holder);
    return 0;
}

SLOW_PATH static int unlock_for_thread(const shmrw_t *lock)
{
    struct pool_member *member = thread_find_member(lock);
    if (RARELY(!member))
        return EPERM;
    if (RARELY(member->handle.holds > 1)) {
        member->handle.holds--;
        return 0;
    }
    pool_begin_giving_back(member);
    acquire_release(&member->handle);
    thread_give_back(member);
    return 0;
}

int shmrw_unlock(shmrw_t *lock)
{
    if (!lock)
        return EINVAL;
    if (RARELY(!holds_lock(lock)))
        return lock->pool ? unlock_for_thread(lock) : EPERM;
    acquire_release(lock);
    return 0;
}

int shmrw_consistent(shmrw_t *lock)
{
    if (!lock)
        return EINVAL;
    const struct shmrw_handle *holder = rwlock_holder(lock);
    if (!holder || !holds_write(holder))
        return EPERM;
    handle_state(lock)->marked = 0;
    return 0;
}

int shmrw_interrupt(shmrw_t *lock)
{
    if (!lock)
        return EINVAL;
    interrupt_issue(lock);
    return 0;
}
