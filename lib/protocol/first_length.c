#include "protocol/first_length.h"

#include "protocol/value_store.h"

bool value_was_never_set(const struct segment *segment)
{
    /* In the reverse of the order in which a store writes them, so that no store is missed. */
    const struct state *state = &segment->shared->state;
    return segment->identity.initial == 0 && !state->committed && !state->change && !state->emptied;
}

/* Release 1 does not record an empty store, and leaves the bytes of the value before it. */
static bool holds_only_zeros(const struct segment *segment, size_t size)
{
    if (segment->shared->state.last_ticket == 0)
        return true; /* no writer has come */
    const unsigned char *bytes = value_bytes(segment);
    for (size_t i = 0; i < size; i++)
        if (bytes[i])
            return false;
    return true;
}

static int allocate_value(struct segment *segment, size_t size)
{
    if (segment->identity.backend == BACKEND_SYSV)
        return 0; /* it was accounted for when it was created */
    return lockfile_allocate(&segment->lockfile, segment->value_offset, size);
}

int value_give_first_length(struct segment *segment, size_t size)
{
    if (size > segment->identity.capacity)
        return ERANGE;
    const int error = allocate_value(segment, size);
    if (error)
        return error;
    /* A store that is under way overwrites this length, and so counts as coming after it. */
    uint64_t unset = 0;
    if (holds_only_zeros(segment, size) && value_was_never_set(segment) &&
        atomic_compare_exchange_strong(&segment->shared->state.change, &unset, size))
        return allocate_value(segment, size); /* a recovery may just have freed the pages */
    return segment_amount(segment) >= size ? 0 : ERANGE;
}
