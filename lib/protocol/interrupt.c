#include "protocol/interrupt.h"

#include "protocol/change.h"
#include "protocol/handle_pool.h"
#include "protocol/sleep.h"
#include "protocol/slot.h"

#include <unistd.h>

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

/* The count carries a pid, since a child inherits it but not the threads that it counts. */
static uint64_t no_callers(void)
{
    return (uint64_t)getpid() << 32;
}

static bool counts_this_process(uint64_t callers, uint64_t none)
{
    return callers >> 32 == none >> 32;
}

void interrupt_issue(struct shmrw_handle *handle)
{
    struct interrupts *interrupts = &handle->interrupts;
    const int callers_errno = errno;
    const uint64_t none = no_callers();
    uint64_t callers = interrupts->callers;
    while (!atomic_compare_exchange_weak(&interrupts->callers, &callers,
                                         (counts_this_process(callers, none) ? callers : none) + 1))
        continue;

    /* A waiter says that it will sleep and then reads the count, so one of us sees the other. */
    interrupts->issued++;
    if (handle->pool)
        pool_for_each(handle->pool, sleep_wake_self);
    else
        sleep_wake_self(handle);
    if (handle->segment->identity.kind == KIND_SEMAPHORE)
        sleep_wake_front(handle);
    else
        change_announce(handle_state(handle));

    errno = callers_errno;
    interrupts->callers--;
}

void interrupt_await_callers(const struct interrupts *interrupts)
{
    for (;;) {
        const uint64_t callers = interrupts->callers;
        if ((uint32_t)callers == 0 || !counts_this_process(callers, no_callers()))
            return;
        clock_pause(GRACE_POLL);
    }
}
