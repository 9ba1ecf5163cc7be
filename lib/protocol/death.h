/* Noticing that the owner of a slot has died, and clearing up after it. */
#ifndef SHMRW_DEATH_H
#define SHMRW_DEATH_H

#include "os/grace.h"
#include "protocol/queue.h"

/* Recovering */

/* Records that this writer may have left what a queue guards half-written. */
INTERNAL void death_mark(const struct segment *segment, uint32_t number,
                         const struct process_info *writer);

/* Finishes what the slot's owner left undone, and clears its word. Call with its byte locked. */
INTERNAL void death_end_hold(const struct segment *segment, unsigned index);

/* The same, and the slot then has no owner. */
INTERNAL void death_clear_slot(const struct segment *segment, unsigned index);

/* False only if the kernel says that nobody has the slot. If it cannot be asked, true. */
INTERNAL bool slot_is_owned(struct segment *segment, unsigned index);

enum owner_state { OWNER_ALIVE, OWNER_BEING_CLEARED, OWNER_CLEARED };

/* Clears the slot if its owner is dead, unless another process is already recovering it. */
INTERNAL enum owner_state death_recover(struct participant *self, unsigned index);

/*
 * The same for up to `probes` of the slots ahead, from `*cursor` on and round, until one is dead.
 * Returns OWNER_ALIVE only if all that it probed are alive.
 */
INTERNAL enum owner_state death_recover_ahead(struct participant *self, unsigned *cursor,
                                              unsigned probes);

/* How long to wait for another's recovery of a slot, which may have to copy the whole value. */
INTERNAL int64_t death_recovery_grace(const struct segment *segment);

/* Noticing */

/* The longest that anybody sleeps without looking around. It bounds what a death can cost. */
#define LONGEST_SLEEP (1100 * MILLISECOND)

struct detection {
    int64_t began_at;
    int64_t probed_at;
    int64_t delay;        /* added to the probe interval */
    unsigned next_reader; /* where a limited reader goes on probing */
};

/* Whether the waiter sleeps long, and so must ask its predecessor to wake it. */
INTERNAL bool detection_sleeps_long(const struct detection *detection, const struct view *view);

/* When its next probe is due. */
INTERNAL int64_t detection_next_probe(const struct detection *detection, const struct view *view);

/* Clears away the dead. If it finds one, the next probe is due at once. */
INTERNAL void detection_probe(struct participant *self, struct detection *detection,
                              const struct view *view, int64_t now);

#endif
