#include "protocol/interrupt.h"

#include "protocol/change.h"
#include "protocol/close_guard.h"
#include "protocol/handle_pool.h"
#include "protocol/sleep.h"

bool interrupt_take(struct interrupt_cursor *cursor)
{
    if (!interrupt_pending(cursor))
        return false;
    cursor->seen = cursor->source->issued;
    uint64_t delivered = cursor->source->delivered;
    while (delivered < cursor->seen &&
           !atomic_compare_exchange_weak(&cursor->source->delivered, &delivered, cursor->seen))
        continue;
    return true;
}

void interrupt_issue(struct shmrw_handle *handle)
{
    const int callers_errno = errno;
    close_guard_enter(handle);

    /* A waiter says that it will sleep and then reads the count, so one of us sees the other. */
    handle->interrupts.issued++;
    if (handle->pool)
        pool_for_each(handle->pool, sleep_wake_self);
    else
        sleep_wake_self(handle);
    if (handle->segment->identity.kind == KIND_SEMAPHORE)
        sleep_wake_front(handle);
    else
        change_announce(handle_state(handle));

    close_guard_leave(handle);
    errno = callers_errno;
}
