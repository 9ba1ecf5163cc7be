/* The three things to wait for, and when to spin, when to sleep and when to stop. */
#ifndef SHMRW_WAIT_H
#define SHMRW_WAIT_H

#include "protocol/death.h"

/* One request's waiting. */
struct wait {
    struct interrupt_cursor interrupt;
    const sigset_t *caller_mask; /* if signals are blocked, and a handler is to end the wait */
    int64_t deadline;
    struct grace grace; /* past the deadline */
    struct detection detection;
    bool has_slept;

    /* For a caller that waits in parts. Its interrupts end a grace period too. */
    bool in_parts;
    int64_t pause;        /* if not 0, a part gives EINTR after one sleep, of at most this long */
    bool pause_due;       /* whoever resumes the wait clears this */
    bool grace_cut_short; /* by an interrupt or a negative `pause`: ETIMEDOUT is not yet final */
};

/* Whether a participant that has joined the queue may enter at once. It reads every slot. */
INTERNAL bool wait_is_needless(const struct participant *self, unsigned reader_limit);

/* These spin for a moment, and return true if there is then no need to wait. */
INTERNAL bool wait_spin_for_turn(const struct participant *self, unsigned reader_limit);
INTERNAL bool wait_spin_for_unit(const struct participant *self);

/* Starts the clock of a wait whose other fields are set. Returns the time. */
INTERNAL int64_t wait_begin(struct wait *wait, int64_t timeout);

/* These return 0, or else ETIMEDOUT, EINTR, EIDRM or EBADF. The participant keeps its place. */
INTERNAL int wait_for_turn(struct participant *self, unsigned reader_limit, struct wait *wait);
INTERNAL int wait_for_unit(struct participant *self, struct wait *wait);
INTERNAL int wait_for_change(const struct segment *segment, uint64_t version, struct wait *wait);

/* Adds a wait that has ended with this result to the lock's totals, if it had to sleep. */
INTERNAL void wait_count(const struct participant *self, const struct wait *wait, int result);

/*
 * The version of the value. A writer draws its ticket before it changes anything, so it cannot die
 * between the change and the new version, and any later acquisition queues behind it.
 */
static inline uint64_t current_version(const struct segment *segment)
{
    return segment->shared->state.queue.last_ticket + 1;
}

#endif
