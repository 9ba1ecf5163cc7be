/* The public calls of the value that a lock guards. */
#include "api/rwlock.h"
#include "protocol/change.h"
#include "protocol/value_store.h"

#include <string.h>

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
    if (rwlock_holder(lock))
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
    if (segment_removed(lock->segment))
        return EIDRM;
    return value_replace(lock->segment, word_ticket(rwlock_holder(lock)->word), value, size);
}

int shmrw_store(shmrw_t *lock, const void *value, size_t size, int64_t timeout_ns)
{
    if (!lock || (!value && size > 0))
        return EINVAL;
    if (size > lock->segment->identity.capacity)
        return EMSGSIZE;
    const struct shmrw_handle *holder = rwlock_holder(lock);
    if (holder && holds_write(holder))
        return copy_in(lock, value, size);
    int result = rwlock_write_safely(lock, timeout_ns);
    if (!acquired(result))
        return result;
    result = copy_in(lock, value, size);
    shmrw_unlock(lock);
    return result;
}

int shmrw_wait_change(shmrw_t *lock, uint64_t *version, int64_t timeout_ns)
{
    if (!lock || !version)
        return EINVAL;
    if (segment_removed(lock->segment))
        return EIDRM;
    if (*version == change_version(lock)) {
        const int error = timeout_ns > 0 ? change_wait(lock, *version, timeout_ns) : ETIMEDOUT;
        if (error)
            return error;
    }
    /* A holder has not seen the work of the writers who wait behind it, so they stay news. */
    const struct shmrw_handle *holder = rwlock_holder(lock);
    *version = holder ? word_ticket(holder->word) + 1 : change_version(lock);
    return 0;
}
