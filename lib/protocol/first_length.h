/*
 * A lock may be created by somebody who has no use for its value, such as a script, before the
 * program that asks for a data_size opens it. That program then gives the value its first length.
 */
#ifndef SHMRW_FIRST_LENGTH_H
#define SHMRW_FIRST_LENGTH_H

#include "segment/segment.h"

/* Whether the value has been empty since the lock was created, as far as can be told. */
INTERNAL bool value_was_never_set(const struct segment *segment);

/*
 * Gives such a value `size` zero bytes. It takes no hold, since the holder may be waiting for the
 * caller. Returns ERANGE if they do not fit, or if a shorter value has been set after all.
 */
INTERNAL int value_give_first_length(struct segment *segment, size_t size);

#endif
