/*
 * A store copies into the spare area, commits with one word, and then copies into place. Killed
 * before the commit, it has changed nothing; after it, its adopter does the second copy again.
 * Flipping between two areas would save a copy, but shmrw_data promises one address.
 */
#include "protocol/value_store.h"

#include "os/process.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* Up to this much of each area keeps its memory, so that small stores make no system call. */
#define KEPT_BYTES ((size_t)32 * 1024)

static unsigned char *spare_bytes(const struct segment *segment)
{
    return value_bytes(segment) + segment->area_size;
}

/* Gives back the whole pages of an area that lie beyond its first `keep` bytes. */
static void release_tail(const struct segment *segment, size_t area_offset, size_t keep)
{
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    const size_t from = (area_offset + keep + page - 1) / page * page;
    const size_t to = (area_offset + segment->area_size) / page * page;
    if (from < to)
        madvise((unsigned char *)segment->shared + from, to - from, MADV_REMOVE);
}

static void release_unused(const struct segment *segment)
{
    const size_t length = value_length(segment);
    release_tail(segment, segment->value_offset, length > KEPT_BYTES ? length : KEPT_BYTES);
    release_tail(segment, segment->value_offset + segment->area_size, KEPT_BYTES);
}

/* A System V segment was accounted for when it was made. */
static int allocate_areas(struct segment *segment, size_t size)
{
    struct state *state = &segment->shared->state;
    if (segment->identity.backend == BACKEND_SYSV || size <= state->allocated)
        return 0;
    const int cancel = cancel_disable();
    int error = lockfile_allocate(&segment->lockfile, segment->value_offset, size);
    if (!error)
        error =
            lockfile_allocate(&segment->lockfile, segment->value_offset + segment->area_size, size);
    cancel_restore(cancel);
    if (error)
        release_unused(segment);
    else
        state->allocated = (uint32_t)(size < KEPT_BYTES ? size : KEPT_BYTES);
    return error;
}

/*
 * A process dies between two instructions, and whoever learns of its death from the kernel sees all
 * that it stored. So only the compiler has to be held to the order of the steps.
 */
static void in_this_order(void)
{
    atomic_signal_fence(memory_order_seq_cst);
}

static void install_spare(const struct segment *segment, size_t size)
{
    struct state *state = &segment->shared->state;
    memcpy(value_bytes(segment), spare_bytes(segment), size);
    in_this_order();
    state->change = size - segment->identity.initial;
    state->marked = 0;
    state->committed = 0;
}

int value_replace(struct segment *segment, const void *bytes, size_t size)
{
    const int error = allocate_areas(segment, size);
    if (error)
        return error;
    const bool large = size > KEPT_BYTES || value_length(segment) > KEPT_BYTES;
    if (size > 0)
        memmove(spare_bytes(segment), bytes, size);
    in_this_order();
    segment->shared->state.committed = (uint64_t)size + 1;
    in_this_order();
    install_spare(segment, size);
    if (large)
        release_unused(segment);
    return 0;
}

void value_recover(const struct segment *segment)
{
    const uint64_t committed = segment->shared->state.committed;
    if (committed > 0 && committed - 1 <= segment->identity.capacity)
        install_spare(segment, (size_t)(committed - 1));
    release_unused(segment);
}

void value_mark(const struct segment *segment, const struct process_info *writer)
{
    struct state *state = &segment->shared->state;
    state->dead_writer.pid = writer->pid;
    state->dead_writer.pidns = writer->pidns;
    memcpy(state->dead_writer.command, writer->command, sizeof writer->command);
    state->marked = 1;
}
