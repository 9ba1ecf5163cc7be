/* The public calls of the lock and its value. */
#include "api/rwlock.h"

#include "api/open.h"
#include "api/remove.h"
#include "protocol/convoy.h"
#include "protocol/queue.h"
#include "protocol/slot.h"
#include "protocol/value_store.h"
#include "protocol/wait.h"

#include <string.h>

enum access { ACCESS_READ, ACCESS_WRITE, ACCESS_WRITE_SAFELY };

int shmrw_open(shmrw_t **lock, const char *name, int flags, const struct shmrw_options *options)
{
    if (!lock || flags & ~OPEN_PUBLIC_FLAGS)
        return EINVAL;
    const struct open_request request = {name, flags, options, .kind = KIND_LOCK};
    return open_handle(lock, &request);
}

int shmrw_close(shmrw_t *lock)
{
    if (!lock)
        return EINVAL;
    close_handle(lock);
    return 0;
}

int shmrw_unlink(const char *name, int flags)
{
    return remove_named(name, flags, KIND_LOCK);
}

static inline bool holds_lock(const shmrw_t *lock)
{
    return lock->holds && handle_has_slot(lock);
}

static inline bool holds_write(const shmrw_t *lock)
{
    return holds_lock(lock) && !(lock->word & WORD_READER);
}

/* What a successful acquisition returns. */
static inline int acquisition_result(const shmrw_t *lock)
{
    return handle_state(lock)->marked ? EOWNERDEAD : 0;
}

static inline bool acquired(int result)
{
    return result == 0 || result == EOWNERDEAD;
}

static FAST_PATH int join_and_enter(shmrw_t *lock, enum access access, int64_t timeout)
{
    queue_join(lock, access == ACCESS_READ);
    if (!queue_clear_by_hints(lock)) {
        const int error = wait_for_lock(lock, timeout);
        if (error)
            return error;
    }
    if (segment_removed(lock->segment)) {
        queue_give_up(lock);
        return EIDRM;
    }
    queue_enter(lock, access == ACCESS_WRITE ? WORD_MARK_ON_DEATH : 0);
    lock->holds = 1;
    return acquisition_result(lock);
}

SLOW_PATH static int acquire_slow_path(shmrw_t *lock, enum access access, int64_t timeout)
{
    if (segment_removed(lock->segment))
        return EIDRM;
    if (!handle_has_slot(lock)) {
        const int error = slot_claim_after_fork(lock);
        if (error)
            return error;
    }
    if (lock->holds) {
        if (access != ACCESS_READ || holds_write(lock))
            return EDEADLK;
        lock->holds++;
        return acquisition_result(lock);
    }
    if (!lock->loop_timing.since)
        return join_and_enter(lock, access, timeout);
    convoy_end_span(&lock->loop_timing);
    const int result = join_and_enter(lock, access, timeout);
    if (acquired(result))
        convoy_begin_span(&lock->loop_timing);
    return result;
}

static FAST_PATH int acquire(shmrw_t *lock, enum access access, int64_t timeout)
{
    if (!lock)
        return EINVAL;
    if (lock->holds || lock->loop_timing.since || !handle_has_slot(lock))
        return acquire_slow_path(lock, access, timeout);
    return join_and_enter(lock, access, timeout);
}

static int as_try(int result)
{
    return result == ETIMEDOUT || result == EDEADLK ? EBUSY : result;
}

int shmrw_rdlock_for(shmrw_t *lock, int64_t timeout_ns)
{
    return acquire(lock, ACCESS_READ, timeout_ns);
}

int shmrw_wrlock_for(shmrw_t *lock, int64_t timeout_ns)
{
    return acquire(lock, ACCESS_WRITE, timeout_ns);
}

int rwlock_write_safely(shmrw_t *lock, int64_t timeout)
{
    return acquire(lock, ACCESS_WRITE_SAFELY, timeout);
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

int shmrw_downgrade(shmrw_t *lock)
{
    if (!lock)
        return EINVAL;
    if (!holds_write(lock))
        return EPERM;
    queue_downgrade(lock);
    return 0;
}

int shmrw_unlock(shmrw_t *lock)
{
    if (!lock)
        return EINVAL;
    if (!holds_lock(lock))
        return EPERM;
    if (--lock->holds)
        return 0;
    if (lock->loop_timing.since)
        convoy_end_span(&lock->loop_timing);
    queue_leave(lock);
    if (lock->loop_timing.contended)
        convoy_back_off(lock);
    return 0;
}

int shmrw_consistent(shmrw_t *lock)
{
    if (!lock)
        return EINVAL;
    if (!holds_write(lock))
        return EPERM;
    handle_state(lock)->marked = 0;
    return 0;
}

void *shmrw_data(shmrw_t *lock, size_t *size)
{
    if (size)
        *size = lock ? value_length(lock->segment) : 0;
    return lock ? value_bytes(lock->segment) : NULL;
}

static int copy_out(const shmrw_t *lock, void *buffer, size_t room, size_t *size)
{
    if (segment_removed(lock->segment))
        return EIDRM;
    const size_t length = value_length(lock->segment);
    if (size)
        *size = length;
    if (length > room)
        return ERANGE;
    if (length > 0)
        memmove(buffer, value_bytes(lock->segment), length);
    return acquisition_result(lock);
}

int shmrw_load(shmrw_t *lock, void *buffer, size_t room, size_t *size, int64_t timeout_ns)
{
    if (!lock || (!buffer && room > 0))
        return EINVAL;
    if (holds_lock(lock))
        return copy_out(lock, buffer, room, size);
    int result = shmrw_rdlock_for(lock, timeout_ns);
    if (!acquired(result))
        return result;
    result = copy_out(lock, buffer, room, size);
    shmrw_unlock(lock);
    return result;
}

static int copy_in(shmrw_t *lock, const void *value, size_t size)
{
    return segment_removed(lock->segment) ? EIDRM : value_replace(lock->segment, value, size);
}

int shmrw_store(shmrw_t *lock, const void *value, size_t size, int64_t timeout_ns)
{
    if (!lock || (!value && size > 0))
        return EINVAL;
    if (size > lock->segment->identity.capacity)
        return EMSGSIZE;
    if (holds_write(lock))
        return copy_in(lock, value, size);
    int result = rwlock_write_safely(lock, timeout_ns);
    if (!acquired(result))
        return result;
    result = copy_in(lock, value, size);
    shmrw_unlock(lock);
    return result;
}
