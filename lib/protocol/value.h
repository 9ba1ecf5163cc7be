/* The bytes that a lock guards. Only a writer, or whoever recovers a dead one, changes them. */
#ifndef SHMRW_VALUE_H
#define SHMRW_VALUE_H

#include "protocol/participant.h"

/* Stores a value that fits the capacity, and clears the mark. */
INTERNAL int value_replace(const struct participant *writer, const void *bytes, size_t size);

/* Finishes or discards the store of a writer that died. It can be repeated. */
INTERNAL void value_recover(const struct segment *segment);

/*
 * A lock may be created by somebody who has no use for its value, such as a script, before the
 * program that asks for a data_size opens it. This says whether the value has been empty since.
 */
INTERNAL bool value_was_never_set(const struct segment *segment);

/*
 * Gives such a value `size` zero bytes. It does not wait for the lock, since the holder may be
 * waiting for the caller. Returns ERANGE if a shorter value has been set after all.
 */
INTERNAL int value_give_first_length(struct participant *self, size_t size);

#endif
