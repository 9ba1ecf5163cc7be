/* Tickets: who may enter, and who is woken. queue.c explains the protocol. */
#ifndef SHMRW_QUEUE_H
#define SHMRW_QUEUE_H

#include "protocol/wakeup.h"

enum arrival { AS_READER, AS_WRITER, AS_LIMITED_READER };

/* Names the queue that an idle slot's next word will be in. A new slot needs this first. */
INTERNAL void queue_select(struct participant *self, uint32_t number);

/*
 * The first step of joining the lock's own queue, for threads that compete for one slot. The winner
 * gets the word, which it must put in the participant before it joins. The others get 0.
 */
INTERNAL uint64_t queue_arrive_if_idle(const struct participant *self, enum arrival arrival);

/* Takes a place in the queue that has this number, without waiting. */
INTERNAL void queue_join(struct participant *self, uint32_t number, enum arrival arrival);

/* Turns a reader into the next writer in the queue. False, with no change, if it is too late. */
INTERNAL bool queue_join_as_upgrade(struct participant *self);

/*
 * True if the hints alone prove that nobody is in the way. False proves nothing. `reader` is what
 * the participant joined as: the fast path knows that at compile time.
 */
INTERNAL bool queue_clear_by_hints(const struct participant *self, bool reader);

/* What a waiter sees ahead. An arrival may yet move back, so any other blocker is preferred. */
struct view {
    struct observed blocker;     /* the nearest slot ahead that conflicts; without one, enter */
    struct observed predecessor; /* the nearest waiter ahead; without one, it is the first */
    bool at_limit;               /* the blocker is just one of too many readers */
};

/*
 * Brings a view up to date, or fills an empty one. It is cheap while those in it stay put. Unless
 * `reader_limit` is 0, fewer readers than that may be ahead.
 */
INTERNAL void queue_look(const struct participant *self, unsigned reader_limit, struct view *view);

/* False proves that no writer holds the lock or waits for it. */
INTERNAL bool queue_may_have_writer(const struct participant *self);

/* Says that the participant's place is final and that it has waited there from `now` on. */
INTERNAL void queue_begin_waiting(struct participant *self, unsigned reader_limit, int64_t now,
                                  int64_t timeout);

/*
 * Becomes a holder, once nobody is in the way. `flags` is WORD_READER for a reader, and
 * WORD_MARK_ON_DEATH or 0 for a writer.
 */
INTERNAL void queue_enter(struct participant *self, uint64_t flags);

/* For the status: records the time for a holder that did not wait, and so read no clock. */
INTERNAL void queue_record_entry(struct participant *self);

/* Sets or clears WORD_MARK_ON_DEATH in a holding writer's word. */
INTERNAL void queue_set_marking(struct participant *self, bool marking);

INTERNAL void queue_downgrade(struct participant *self);

/* Turns an upgrade that has not entered back into a read hold. */
INTERNAL void queue_cancel_upgrade(struct participant *self);

/* Unlocks. */
INTERNAL void queue_leave(struct participant *self);

/* Leaves without having entered. */
INTERNAL void queue_give_up(struct participant *self);

/* Takes a dead owner's slot out of queue `number`. It can be repeated. Then call queue_announce. */
INTERNAL void queue_evict(const struct segment *segment, unsigned index, uint32_t number);

/* Wakes everybody who awaits anything from a slot. */
INTERNAL void queue_announce(struct participant *self, unsigned index);

#endif
