/*
 * The memory behind the value and the spare area: getting it before a store, and giving it back.
 *
 * Touching a page that a full /dev/shm cannot supply raises SIGBUS, so a store allocates first.
 * Allocating and faulting in a page costs a hundred times as much as copying it. So the first
 * SMALL_VALUE bytes of both areas are kept for good, and the rest while large stores keep coming.
 */
#ifndef SHMRW_VALUE_MEMORY_H
#define SHMRW_VALUE_MEMORY_H

#include "segment/segment.h"

/* Release 1.0 relies on `allocated` being no more than this. */
#define SMALL_VALUE ((size_t)32 * 1024)

/* What value_memory_prepare has decided about one store. */
struct store_plan {
    size_t size;
    uint64_t stamp;
    size_t backed;     /* bytes of both areas that are certain to have memory */
    bool keep;         /* keep the memory afterwards */
    bool through_file; /* the pages are not mapped and soon go again, so pwrite beats memcpy */
};

/* Call with the write lock, under its ticket. On success, `size` bytes of both areas are usable. */
INTERNAL int value_memory_prepare(struct segment *segment, uint64_t ticket, size_t size,
                                  struct store_plan *plan);

/* Call after a store that was prepared, unless both the old value and the new one are small. */
INTERNAL void value_memory_finish(struct segment *segment, const struct store_plan *plan);

/* Gives back all that the value does not need. Any hold will do, since it keeps stores out. */
INTERNAL void value_memory_release(const struct segment *segment);

/* Whether memory is kept although large stores have stopped coming. */
INTERNAL bool value_memory_expired(const struct segment *segment);

/* If stores through this mapping had memory kept, makes that expire now. It needs no hold. */
INTERNAL void value_memory_disown(const struct segment *segment);

/* Call before releasing a hold, if any memory is kept. */
INTERNAL void value_memory_release_if_expired(const struct segment *segment);

#endif
