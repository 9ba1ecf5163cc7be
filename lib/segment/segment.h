/* Creating a segment of either kind, checking it, and mapping it. */
#ifndef SHMRW_SEGMENT_H
#define SHMRW_SEGMENT_H

#include "segment/byte_lock.h"
#include "segment/sysv.h"

/* What value_memory.c remembers of the large stores through one mapping. The write lock guards it.
 */
struct store_history {
    int64_t stored_at; /* when the last one ended, or 0 */
    size_t size;       /* of that one */
    size_t mapped;     /* bytes of kept memory that it has faulted in */
};

struct segment {
    struct shared *shared;    /* valid after segment_attach */
    struct header *header;    /* in the lock file */
    struct identity identity; /* a validated copy, since the shared one may be overwritten */
    size_t size;
    size_t value_offset;
    size_t area_size; /* of the value's area, and of the spare one after it */
    struct lockfile lockfile;
    struct store_history stores;
    _Atomic uint64_t claimed_in; /* the process generation that last claimed a slot through it */
};

/* The caller fills in kind, backend, slots, capacity and initial; this fills in the rest. */
INTERNAL int segment_create(const char *object, struct identity *identity,
                            const struct ownership *ownership);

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

/* Opens and maps the lock or semaphore of this name, read-only. */
INTERNAL int segment_open_read_only(struct segment *segment, const char *name);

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

/* How many slots have ever been claimed. A scan can skip the rest. */
static inline unsigned segment_high_water(const struct segment *segment)
{
    const unsigned high_water = segment->shared->state.high_water;
    return high_water < segment->identity.slots ? high_water : segment->identity.slots;
}

/* The value's length, or the semaphore's count. */
static inline uint64_t segment_amount(const struct segment *segment)
{
    return segment->identity.initial + segment->shared->state.change;
}

#endif
