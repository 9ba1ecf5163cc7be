/* The bytes that a lock guards. Only a writer, or whoever recovers a dead one, changes them. */
#ifndef SHMRW_VALUE_STORE_H
#define SHMRW_VALUE_STORE_H

#include "segment/segment.h"

static inline unsigned char *value_bytes(const struct segment *segment)
{
    return (unsigned char *)segment->shared + segment->value_offset;
}

static inline size_t value_length(const struct segment *segment)
{
    const uint64_t length = segment_amount(segment);
    return (size_t)(length < segment->identity.capacity ? length : segment->identity.capacity);
}

/* Stores a value that fits the capacity, and clears the mark. `ticket` is the hold's. */
INTERNAL int value_replace(struct segment *segment, uint64_t ticket, const void *bytes,
                           size_t size);

/* Finishes or discards the store of a writer that died. It can be repeated. */
INTERNAL void value_recover(const struct segment *segment);

/* Records that this writer may have left the value half-written. */
INTERNAL void value_mark(const struct segment *segment, const struct process_info *writer);

#endif
