/* Creating a segment of either kind, checking it, and mapping it. */
#ifndef SHMRW_SEGMENT_H
#define SHMRW_SEGMENT_H

#include "segment/byte_lock.h"
#include "segment/sysv.h"

/* What value_memory.c remembers of large stores through one mapping. The write lock guards it. */
struct store_history {
    int64_t stored_at; /* when the last one ended, or 0 */
    size_t size;       /* of that one */
    size_t mapped;     /* bytes of kept memory that it has faulted in */
};

struct segment {
    struct shared *shared;    /* valid after segment_attach */
    struct header *header;    /* in the lock file */
    struct identity identity; /* a validated copy, since the shared one may be overwritten */
    unsigned stripes;         /* validated too */
    size_t size;
    size_t stripes_offset;
    size_t value_offset;
    size_t area_size; /* of the value's area, and of the spare one after it */
    struct lockfile lockfile;
    struct store_history stores;
    sem_t *common_wake_sem;       /* of a FIFO semaphore: see sleep.h */
    struct generation claimed_in; /* the process that last claimed a slot through it */
};

/*
 * By default only so many slots get memory at once. Releases before 1.2 touch a slot without
 * allocating it, and that is their own default.
 */
#define DEFAULT_SLOTS       SHMRW_SLOTS_MAX
#define DEFAULT_READY_SLOTS 256

/* What a new segment is to be. */
struct blueprint {
    /* The caller sets kind, backend, slots, capacity and initial. Creating adds the rest. */
    struct identity identity;
    unsigned stripes;
    unsigned ready_slots; /* get memory at once; the others do in segment_add_slot */
    struct ownership ownership;
};

INTERNAL int segment_create(const char *object, struct blueprint *blueprint);

/* Also opens it, as segment_open_to_attach does. */
INTERNAL int segment_create_anonymous(struct segment *segment, struct blueprint *blueprint);

/* Opens the lock file and maps its header. Returns EPROTO if this library cannot use the file. */
INTERNAL int segment_open(struct segment *segment, const char *object, bool writable);

/* The same, for writing, and quicker if segment_attach follows. */
INTERNAL int segment_open_to_attach(struct segment *segment, const char *object);

/* Maps the whole segment. For a new System V lock, it first creates the segment. */
INTERNAL int segment_attach(struct segment *segment);

/*
 * Call with a slot's byte, or BYTE_BUILDER, locked. Returns EIDRM if the lock has been removed.
 * Otherwise only a forced unlink can remove it while that byte stays locked.
 */
INTERNAL int segment_cancel_removal(struct segment *segment);

/* Opens and attaches it read-only. `object` and `flags` are as for lockfile_open. */
INTERNAL int segment_open_read_only(struct segment *segment, const char *object, int flags);

/* Raises the high water mark, unless it has changed since it was `seen`. EUSERS at the top. */
INTERNAL int segment_add_slot(struct segment *segment, unsigned seen);

INTERNAL void segment_close(struct segment *segment);

INTERNAL struct sysv segment_sysv(const struct segment *segment);

static inline bool segment_removed(const struct segment *segment)
{
    return segment->header->phase == PHASE_REMOVED;
}

static inline bool segment_never_used(const struct segment *segment)
{
    return (segment->header->phase & ~PHASE_REMOVAL_PENDING) == PHASE_NEW;
}

/* How many slots have ever been claimed. Never touch the rest: they may have no memory. */
static inline unsigned segment_high_water(const struct segment *segment)
{
    const unsigned high_water = segment->shared->state.queue.high_water;
    return high_water < segment->identity.slots ? high_water : segment->identity.slots;
}

/* Slots that are in use, or whose owners have died and not yet been cleared away. */
static inline unsigned segment_count_owners(const struct segment *segment)
{
    const unsigned high_water = segment_high_water(segment);
    unsigned owners = 0;
    for (unsigned i = 0; i < high_water; i++)
        owners += segment->shared->slots[i].owner.pid != 0;
    return owners;
}

/* The value's length, or the semaphore's count. */
static inline uint64_t segment_amount(const struct segment *segment)
{
    return segment->identity.initial + segment->shared->state.change;
}

/* A semaphore's count, less the units that so many waiters are about to collect. */
static inline unsigned segment_units_beyond(const struct segment *segment, unsigned waiters)
{
    const uint64_t count = segment_amount(segment);
    return count > waiters && count <= SHMRW_SEM_VALUE_MAX ? (unsigned)count - waiters : 0;
}

static inline size_t segment_value_length(const struct segment *segment)
{
    const uint64_t length = segment_amount(segment);
    return (size_t)(length < segment->identity.capacity ? length : segment->identity.capacity);
}

static inline unsigned char *segment_value(const struct segment *segment)
{
    return (unsigned char *)segment->shared + segment->value_offset;
}

/* `number` is from 1 to the number of stripes, as in a slot's tag. */
static inline struct stripe *segment_stripe(const struct segment *segment, uint32_t number)
{
    return (struct stripe *)(void *)((char *)segment->shared + segment->stripes_offset) + number -
           1;
}

/* The same, or 0 for the lock's own. */
static inline struct queue *segment_queue(const struct segment *segment, uint32_t number)
{
    return number ? &segment_stripe(segment, number)->queue : &segment->shared->state.queue;
}

#endif
