#include "protocol/acquire.h"

#include "os/process.h"
#include "protocol/convoy.h"
#include "protocol/slot.h"
#include "protocol/value_memory.h"
#include "protocol/wait.h"

FAST_PATH bool acquire_join(struct shmrw_handle *handle, struct lock_request request)
{
    if (USUALLY(!request.reader_limit)) {
        const bool reader = request.access == ACCESS_READ;
        queue_join(handle, reader);
        return queue_clear_by_hints(handle, reader);
    }
    queue_join_as_limited_reader(handle);
    handle->reader_limit = request.reader_limit;
    return wait_is_needless(handle);
}

FAST_PATH int acquire_enter(struct shmrw_handle *handle, enum access access)
{
    if (RARELY(segment_removed(handle->segment))) {
        queue_give_up(handle);
        return EIDRM;
    }
    const uint64_t writer_flags = access == ACCESS_WRITE ? WORD_MARK_ON_DEATH : 0;
    queue_enter(handle, access == ACCESS_READ ? WORD_READER : writer_flags);
    handle->holds = 1;
    return acquisition_result(handle);
}

FAST_PATH int acquire_directly(struct shmrw_handle *handle, struct lock_request request,
                               int64_t timeout)
{
    const int error =
        USUALLY(acquire_join(handle, request)) ? 0 : wait_for_lock(handle, timeout, queue_give_up);
    if (request.reader_limit)
        handle->reader_limit = 0;
    return error ? error : acquire_enter(handle, request.access);
}

SLOW_PATH int acquire_in_any_state(struct shmrw_handle *handle, struct lock_request request,
                                   int64_t timeout)
{
    if (segment_removed(handle->segment))
        return EIDRM;
    if (!handle_surely_has_slot(handle)) {
        const int error = slot_ensure(handle);
        if (error)
            return error;
    }
    if (handle->holds) {
        if (request.access != ACCESS_READ || holds_write(handle))
            return EDEADLK;
        handle->holds++;
        return acquisition_result(handle);
    }
    const bool timed = handle->loop_timing.since;
    if (timed)
        convoy_end_span(&handle->loop_timing);
    const int result = acquire_directly(handle, request, timeout);
    if (timed && acquired(result))
        convoy_begin_span(&handle->loop_timing);
    return result;
}

int acquire_upgrade(struct shmrw_handle *handle, int64_t timeout)
{
    if (segment_removed(handle->segment))
        return EIDRM;
    if (!queue_join_as_upgrade(handle))
        return EBUSY;
    const int error = queue_clear_by_hints(handle, false)
                          ? 0
                          : wait_for_lock(handle, timeout, queue_cancel_upgrade);
    if (error)
        return error;
    queue_enter(handle, WORD_MARK_ON_DEATH);
    return acquisition_result(handle);
}

FAST_PATH bool acquire_leave(struct shmrw_handle *handle)
{
    value_memory_tidy(handle->segment, handle_state(handle));
    convoy_before_release(&handle->loop_timing);
    queue_leave(handle);
    return convoy_after_release(&handle->loop_timing);
}

FAST_PATH void acquire_release(struct shmrw_handle *handle)
{
    if (USUALLY(--handle->holds == 0) && RARELY(acquire_leave(handle)))
        convoy_back_off(handle, &handle->loop_timing);
}

void acquire_abandon(struct shmrw_handle *handle)
{
    const int cancel = cancel_disable();
    const int32_t pid = handle->slot->owner.pid;
    recovery_clear_slot(handle, handle->index);
    handle->slot->owner.pid = pid;
    queue_announce(handle, handle->index);
    handle->word = 0;
    handle->holds = 0;
    cancel_restore(cancel);
}
