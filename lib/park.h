/*
 * Sleeping until another slot does something, and waking those who do.
 *
 * A sleeper names the slot in its `awaits`, raises that slot's `awaited`, and then reads the slot's
 * word once more. The slot's owner changes its word and then reads `awaited`. All of these are
 * sequentially consistent, so at least one of the two sees the other and no wake-up is lost.
 */
#ifndef SHMRW_PARK_H
#define SHMRW_PARK_H

#include "handle.h"

/* Another slot, and its word when it was looked at. A word of 0 means that there is none. */
struct sighting {
    unsigned index;
    uint64_t word;
};

/* Sleeps until one of the events, or at the latest until the time given. It may return sooner. */
INTERNAL void park_sleep(struct shmrw_handle *handle, const struct sighting awaited[EVENTS],
                         int64_t until);

INTERNAL void park_wake_awaiting(struct shmrw_handle *handle, unsigned index, enum event event);

/* Call after changing a slot's word. */
static inline void park_announce(struct shmrw_handle *handle, unsigned index, enum event event)
{
    if (handle_slot(handle, index)->awaited[event])
        park_wake_awaiting(handle, index, event);
}

/* Closes the handle's own bell and those that it opened to wake others. */
INTERNAL void park_close(struct shmrw_handle *handle);

#endif
