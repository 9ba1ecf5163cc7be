/*
 * Who wakes whom: a waiter subscribes to an event of another slot, whose owner announces it.
 * sleep.h has the sleeping itself.
 *
 * A sleeper names the slot in its `awaits`, sets that slot's `awaited`, and then reads the slot's
 * word once more. The slot's owner changes its word and then reads `awaited`. All of these are
 * sequentially consistent, so at least one of the two sees the other and no wake-up is lost.
 */
#ifndef SHMRW_WAKEUP_H
#define SHMRW_WAKEUP_H

#include "protocol/handle.h"

/* Another slot, and its word when it was looked at. A word of 0 means that there is none. */
struct observed {
    unsigned index;
    uint64_t word;
};

/*
 * Sleeps until one of the events, or at the latest until the time given. It may return sooner.
 * `awaited` has a slot for each event. A limited reader may pass NULL, for the exit of any slot
 * ahead.
 */
INTERNAL void wakeup_sleep(struct shmrw_handle *handle, const struct observed *awaited,
                           int64_t until);

INTERNAL void wakeup_wake_awaiting(struct shmrw_handle *handle, unsigned index, enum event event);

/* Call after changing a slot's word. */
static inline void wakeup_announce(struct shmrw_handle *handle, unsigned index, enum event event)
{
    if (RARELY(handle_slot(handle, index)->awaited[event]))
        wakeup_wake_awaiting(handle, index, event);
}

#endif
