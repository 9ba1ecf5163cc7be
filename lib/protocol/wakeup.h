/*
 * Sleeping until another slot does something, and waking those who do.
 *
 * A sleeper names the slot in its `awaits`, raises that slot's `awaited`, and then reads the slot's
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

/* Ends the handle's sleep in wakeup_sleep, from any thread. Async-signal-safe. */
INTERNAL void wakeup_interrupt(struct shmrw_handle *handle);

/* Wakes the first waiter of a FIFO semaphore, if it sleeps. Async-signal-safe. */
INTERNAL void wakeup_semaphore_front(const struct shmrw_handle *handle);

INTERNAL void wakeup_wake_awaiting(struct shmrw_handle *handle, unsigned index, enum event event);

/* Call after changing a slot's word. */
static inline void wakeup_announce(struct shmrw_handle *handle, unsigned index, enum event event)
{
    if (handle_slot(handle, index)->awaited[event])
        wakeup_wake_awaiting(handle, index, event);
}

/* Closes the handle's own wake semaphore and those that it opened to wake others. */
INTERNAL void wakeup_close(struct shmrw_handle *handle);

#endif
