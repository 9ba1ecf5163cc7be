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

#include "protocol/interrupt.h"
#include "protocol/participant.h"

/* Another slot, and its word when it was looked at. A word of 0 means that there is none. */
struct observed {
    unsigned index;
    uint64_t word;
};

/* What a sleeper is to be woken by. */
struct awaited {
    struct observed slots[EVENTS]; /* the slot from which it awaits each event */
    unsigned reader_limit; /* if not 0, it awaits instead that fewer than so many are ahead */
};

/* Sleeps until woken or interrupted, at most until the time given. It may return sooner. */
INTERNAL void wakeup_sleep(struct participant *self, const struct awaited *awaited,
                           const struct interrupt_cursor *interrupt, int64_t until);

INTERNAL void wakeup_wake_awaiting(struct participant *self, unsigned index, enum event event);

/* Call after changing a slot's word. */
static inline void wakeup_announce(struct participant *self, unsigned index, enum event event)
{
    if (RARELY(slot_at(self, index)->awaited[event]))
        wakeup_wake_awaiting(self, index, event);
}

#endif
