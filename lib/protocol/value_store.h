/* The bytes that a lock guards. Whoever changes them holds the write lock, or has adopted it. */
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

/* Replaces the value with one that fits the capacity, and clears the mark. */
INTERNAL int value_replace(struct segment *segment, const void *bytes, size_t size);

/* Finishes or discards the store of a writer that died. It can be repeated. */
INTERNAL void value_recover(const struct segment *segment);

/* Records that this writer may have left the value half-written. */
INTERNAL void value_mark(const struct segment *segment, const struct process_info *writer);

#endif
