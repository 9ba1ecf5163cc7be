/*
 * A participant: one slot, and what its owner keeps about it in private memory. It waits for or
 * holds one lock or stripe at a time, for one thread at a time. This is all of a handle that the
 * protocol sees.
 */
#ifndef SHMRW_PARTICIPANT_H
#define SHMRW_PARTICIPANT_H

#include "segment/segment.h"

/* Among a participant's flags: a child can keep its slot alive. See struct byte_request. */
#define PARTICIPANT_INHERITABLE 0x10000

struct known_wake_sem {
    sem_t *wake_sem;
    uint32_t token;
};

/* What convoy.c remembers, to tell whether the program locks in a tight loop. */
struct loop_timing {
    int64_t since;        /* the start of the span that is being timed, or 0 */
    unsigned countdown;   /* unlocks until it next checks whether to yield; 0 if it is not pacing */
    bool was_contended;   /* the acquisition that is being released */
    unsigned short_spans; /* how many timed spans in a row were short */
    unsigned futile;      /* how many checks in a row found pacing to be of no use */
    int64_t checked_at;
    int64_t yielded_at;
};

struct participant {
    struct segment *segment;
    struct shared *shared; /* segment->shared, one load nearer for the fast path */
    int flags;             /* those of shmrw_open */

    /* The queue that it is in, or was in last. */
    struct queue *queue;
    uint32_t queue_number;          /* as in a slot's tag */
    _Atomic uint64_t *reader_group; /* the word of that queue's list that has its bit */

    /* Its slot. In any other process than `claimed_in` it has none, and these are void. */
    struct generation claimed_in;
    struct slot *slot;
    unsigned index;
    uint64_t word;  /* as last written to the slot */
    uint64_t holds; /* 1 for a write; for a read, how deeply it is nested */
    bool may_spin;

    /* For convoy.c. */
    bool contended;   /* this acquisition slept, or woke a sleeper */
    bool timing_unit; /* this wait for a semaphore's unit has `timing` */
    struct loop_timing timing;
    _Atomic uintptr_t timing_user;

    /* For sleep.c. */
    sem_t *_Atomic own_wake_sem;
    struct known_wake_sem *wake_sems; /* of the other slots, by index */
    unsigned wake_sem_count;
    _Atomic unsigned wakers;       /* threads that are in sleep_wake_self */
    _Atomic int64_t crowd_seen_at; /* or 0 */

    struct byte_lock byte_lock;
};

/* One that has no slot yet. */
static inline struct participant participant_of(struct segment *segment, int flags)
{
    return (struct participant){segment, segment->shared, flags,
                                .queue = segment_queue(segment, 0)};
}

/* False in the child of a fork, until it claims a slot there. */
static inline bool has_slot(const struct participant *self)
{
    return generation_is_current(&self->claimed_in);
}

static inline bool holds_write(const struct participant *self)
{
    return self->holds && !(self->word & WORD_READER);
}

static inline struct state *state_of(const struct participant *self)
{
    return &self->shared->state;
}

static inline struct slot *slot_at(const struct participant *self, unsigned index)
{
    return &self->shared->slots[index];
}

/*
 * A slot's word if that is in the participant's queue, and otherwise 0. A slot that is ahead
 * changes neither word nor tag, so it is never missed. One that changes queues between the two
 * reads may seem to be ahead until the next look: see queue_join.
 */
static inline uint64_t word_in_queue(const struct participant *self, unsigned index)
{
    const struct slot *slot = slot_at(self, index);
    const uint64_t word = slot->word;
    return word && tag_queue(slot->tag) == self->queue_number ? word : 0;
}

#endif
