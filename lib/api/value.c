/* The public calls of the value that a lock guards. */
#include "protocol/value.h"
#include "api/handle.h"

#include <string.h>

static bool has_value(const shmrw_t *lock)
{
    return lock && !is_stripe(lock);
}

void *shmrw_data(shmrw_t *lock, size_t *size)
{
    const struct segment *segment = has_value(lock) ? &handle_of(lock)->segment : NULL;
    if (size)
        *size = segment ? segment_value_length(segment) : 0;
    return segment ? segment_value(segment) : NULL;
}

static int copy_out(const struct segment *segment, void *buffer, size_t room, size_t *size)
{
    if (segment_removed(segment))
        return EIDRM;
    const size_t length = segment_value_length(segment);
    if (size)
        *size = length;
    if (length > room)
        return ERANGE;
    if (length > 0)
        memmove(buffer, segment_value(segment), length);
    return segment_queue(segment, 0)->marked ? EOWNERDEAD : 0;
}

int shmrw_load(shmrw_t *lock, void *buffer, size_t room, size_t *size, int64_t timeout_ns)
{
    if (!has_value(lock) || (!buffer && room > 0))
        return EINVAL;
    const struct segment *segment = &handle_of(lock)->segment;
    if (handle_find_holder(lock))
        return copy_out(segment, buffer, room, size);
    int result = shmrw_rdlock_for(lock, timeout_ns);
    if (!acquired(result))
        return result;
    result = copy_out(segment, buffer, room, size);
    shmrw_unlock(lock);
    return result;
}

int shmrw_store(shmrw_t *lock, const void *value, size_t size, int64_t timeout_ns)
{
    if (!has_value(lock) || (!value && size > 0))
        return EINVAL;
    if (size > handle_of(lock)->segment.identity.capacity)
        return EMSGSIZE;
    const struct participant *holder = handle_find_holder(lock);
    if (holder && holds_write(holder))
        return value_replace(holder, value, size);
    int result = handle_acquire(lock, GOAL_STORE, 0, timeout_ns);
    if (!acquired(result))
        return result;
    result = value_replace(handle_find_holder(lock), value, size);
    shmrw_unlock(lock);
    return result;
}

int shmrw_wait_change(shmrw_t *lock, uint64_t *version, int64_t timeout_ns)
{
    if (!has_value(lock) || !version)
        return EINVAL;
    struct handle *handle = handle_of(lock);
    if (segment_removed(&handle->segment))
        return EIDRM;
    if (*version == current_version(&handle->segment)) {
        struct request request = {.want.goal = GOAL_CHANGE,
                                  .segment = &handle->segment,
                                  .version = *version,
                                  .wait.interrupt = interrupt_cursor_now(&handle->interrupts)};
        const int error = timeout_ns > 0 ? request_block(&request, timeout_ns) : ETIMEDOUT;
        if (error)
            return error;
    }
    /* A holder has not seen the work of the writers who wait behind it, so they stay news. */
    const struct participant *holder = handle_find_holder(lock);
    *version = holder ? word_ticket(holder->word) + 1 : current_version(&handle->segment);
    return 0;
}
