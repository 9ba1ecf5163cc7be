/* Tickets: who may enter, and who is woken. queue.c explains the protocol. */
#ifndef SHMRW_QUEUE_H
#define SHMRW_QUEUE_H

#include "protocol/wakeup.h"

/* Takes a place in the queue, without waiting. */
INTERNAL void queue_join(struct shmrw_handle *handle, bool reader);

INTERNAL void queue_join_as_limited_reader(struct shmrw_handle *handle);

/* Turns a reader into the next writer in the queue. False, and no change, if that ticket is gone.
 */
INTERNAL bool queue_join_as_upgrade(struct shmrw_handle *handle);

/*
 * True if the hints alone prove that nobody is in the way. False proves nothing. `reader` is what
 * the handle joined as: the fast path knows that at compile time.
 */
INTERNAL bool queue_clear_by_hints(const struct shmrw_handle *handle, bool reader);

/* What a waiter sees ahead. An arrival may yet move back, so any other blocker is preferred. */
struct view {
    struct observed blocker;     /* the nearest slot ahead that conflicts; without one, enter */
    struct observed predecessor; /* the nearest waiter ahead; without one, it is the first */
    bool at_limit;               /* the blocker is just one of too many readers */
};

INTERNAL struct view queue_scan(const struct shmrw_handle *handle);

/* Brings a view up to date, or fills an empty one. It is cheap while those in it stay put. */
INTERNAL void queue_rescan(const struct shmrw_handle *handle, struct view *view);

/* False proves that no writer holds the lock or waits for it. */
INTERNAL bool queue_may_have_writer(const struct shmrw_handle *handle);

/* Says that the handle's place is final and that it has waited there from `now` on. */
INTERNAL void queue_begin_waiting(struct shmrw_handle *handle, int64_t now, int64_t timeout);

/*
 * Becomes a holder, once nobody is in the way. `flags` is WORD_READER for a reader, and
 * WORD_MARK_ON_DEATH or 0 for a writer.
 */
INTERNAL void queue_enter(struct shmrw_handle *handle, uint64_t flags);

/* For the status: records the time, for a holder that entered without waiting and so read no clock.
 */
INTERNAL void queue_record_entry(struct shmrw_handle *handle);

/* Sets or clears WORD_MARK_ON_DEATH in a holding writer's word. */
INTERNAL void queue_set_marking(struct shmrw_handle *handle, bool marking);

INTERNAL void queue_downgrade(struct shmrw_handle *handle);

/* Turns an upgrade that has not entered back into a read hold. */
INTERNAL void queue_cancel_upgrade(struct shmrw_handle *handle);

/* Unlocks. */
INTERNAL void queue_leave(struct shmrw_handle *handle);

/* Leaves without having entered. */
INTERNAL void queue_give_up(struct shmrw_handle *handle);

/* Takes a dead owner's slot out of the queue. It can be repeated, and queue_announce follows it. */
INTERNAL void queue_evict(struct shmrw_handle *handle, unsigned index);

/* Wakes everybody who awaits anything from a slot. */
INTERNAL void queue_announce(struct shmrw_handle *handle, unsigned index);

#endif
