/*
 * A store copies the new value into the spare area, commits by writing one word, and then copies it
 * into place. If it is killed before the commit, it has changed nothing. If it is killed after, the
 * recovering process repeats the second copy. Switching between two areas would save a copy, but
 * shmrw_data promises one address.
 */
#include "protocol/value.h"

#include "protocol/queue.h"
#include "protocol/sleep.h"
#include "protocol/value_memory.h"

#include <stdlib.h>
#include <string.h>

/* A copy into the lock file goes through a buffer of this size. */
#define COPY_CHUNK ((size_t)256 * 1024)

static size_t spare_offset(const struct segment *segment)
{
    return segment->value_offset + segment->area_size;
}

static unsigned char *spare_bytes(const struct segment *segment)
{
    return segment_value(segment) + segment->area_size;
}

/*
 * A process dies between two instructions, and whoever learns of its death from the kernel sees all
 * that it stored. So only the compiler has to be held to the order of the steps.
 */
static void in_this_order(void)
{
    atomic_signal_fence(memory_order_seq_cst);
}

/*
 * Writes `bytes`, or if that is NULL the spare area, to an offset of the lock file. Returns false
 * if it fails for any reason; the caller then copies through the mapping. This spares the page
 * faults: a first store of 64 MiB takes 88 ms, against 110 ms. Even `bytes` go through a buffer,
 * since under shadow paging the kernel's first access to a page of the program is as slow as a
 * fault.
 */
SLOW_PATH static bool copy_through_file(struct segment *segment, size_t offset,
                                        const unsigned char *bytes, size_t size)
{
    const int cancel = cancel_disable();
    void *buffer = malloc(COPY_CHUNK);
    int error = buffer ? 0 : ENOMEM;
    for (size_t done = 0; !error && done < size; done += COPY_CHUNK) {
        const size_t chunk = size - done < COPY_CHUNK ? size - done : COPY_CHUNK;
        if (bytes)
            memcpy(buffer, bytes + done, chunk);
        else
            error = lockfile_read(&segment->lockfile, spare_offset(segment) + done, buffer, chunk);
        if (!error)
            error = lockfile_write(&segment->lockfile, offset + done, buffer, chunk);
    }
    free(buffer);
    cancel_restore(cancel);
    return !error;
}

/* The last step of a store, once the new value is in place. */
static void complete_store(const struct segment *segment, size_t size)
{
    struct state *state = &segment->shared->state;
    in_this_order();
    if (size == 0)
        state->emptied = 1;
    state->change = size - segment->identity.initial;
    state->queue.marked = 0;
    state->committed = 0;
}

int value_replace(const struct participant *writer, const void *bytes, size_t size)
{
    struct segment *segment = writer->segment;
    if (segment_removed(segment))
        return EIDRM;
    struct store_plan plan;
    const int error = value_memory_prepare(segment, word_ticket(writer->word), size, &plan);
    if (error)
        return error;
    const bool large = size > SMALL_VALUE || segment_value_length(segment) > SMALL_VALUE;
    if (size > 0 &&
        !(plan.through_file && copy_through_file(segment, spare_offset(segment), bytes, size)))
        memmove(spare_bytes(segment), bytes, size);
    in_this_order();
    segment->shared->state.committed = (uint64_t)size + 1;
    in_this_order();
    if (!(plan.through_file && copy_through_file(segment, segment->value_offset, NULL, size)))
        memcpy(segment_value(segment), spare_bytes(segment), size);
    complete_store(segment, size);
    if (large)
        value_memory_finish(segment, &plan);
    return 0;
}

void value_recover(const struct segment *segment)
{
    const uint64_t committed = segment->shared->state.committed;
    if (committed > 0 && committed - 1 <= segment->identity.capacity) {
        memcpy(segment_value(segment), spare_bytes(segment), (size_t)(committed - 1));
        complete_store(segment, (size_t)(committed - 1));
    }
    value_memory_release(segment);
}

/* The first length */

bool value_was_never_set(const struct segment *segment)
{
    /* In the reverse of the order in which a store writes them, so that no store is missed. */
    const struct state *state = &segment->shared->state;
    return segment->identity.initial == 0 && !state->committed && !state->change && !state->emptied;
}

/* Release 1.0 does not record an empty store, and leaves the bytes of the value before it. */
static bool holds_only_zeros(const struct segment *segment, size_t size)
{
    if (segment->shared->state.queue.last_ticket == 0)
        return true; /* no writer has come */
    const unsigned char *bytes = segment_value(segment);
    for (size_t i = 0; i < size; i++)
        if (bytes[i])
            return false;
    return true;
}

static int allocate_value(struct segment *segment, size_t size)
{
    if (segment->identity.backend == BACKEND_SYSV)
        return 0; /* it was accounted for when it was created */
    return lockfile_allocate(&segment->lockfile, (struct file_range){segment->value_offset, size});
}

/* A writer's ticket makes it a new version, and keeps later readers out until it is in place. */
static bool set_first_length(struct participant *self, size_t size)
{
    queue_join(self, 0, AS_WRITER);
    /* A store that is under way overwrites this length, and so counts as coming after it. */
    uint64_t unset = 0;
    const bool set = value_was_never_set(self->segment) &&
                     atomic_compare_exchange_strong(&state_of(self)->change, &unset, size);
    queue_give_up(self);
    sleep_wake_watchers(state_of(self));
    return set;
}

int value_give_first_length(struct participant *self, size_t size)
{
    struct segment *segment = self->segment;
    const int error = size > segment->identity.capacity ? ERANGE : allocate_value(segment, size);
    if (error)
        return error;
    if (holds_only_zeros(segment, size) && set_first_length(self, size))
        return allocate_value(segment, size); /* a recovery may just have freed the pages */
    return segment_amount(segment) >= size ? 0 : ERANGE;
}
