#include "protocol/value_memory.h"

#include "os/clock.h"

#include <sys/mman.h>
#include <unistd.h>

/* Large stores "keep coming" while they are less than this apart. shmrw_store(3) states it. */
#define KEEP_TIME SECOND

/* Up to this size, a store's page faults take about a millisecond: not worth a second way. */
#define MAPPED_COPY_MAX ((size_t)1 << 20)

static size_t larger(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* Every unlock asks this while memory is kept, hence the cheap clock. */
static bool is_recent(int64_t then)
{
    return then && clock_within(KEEP_TIME, then, clock_read(CLOCK_MONOTONIC_COARSE));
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

/* In this order, a kill leaves nothing promised that is gone, and nothing kept but forgotten. */
void value_memory_release(const struct segment *segment)
{
    struct kept_memory *kept = &segment->shared->state.kept;
    kept->backed = 0;
    release_tail(segment, segment->value_offset,
                 larger(segment_value_length(segment), SMALL_VALUE));
    release_tail(segment, segment->value_offset + segment->area_size, SMALL_VALUE);
    kept->bytes = 0;
}

bool value_memory_expired(const struct segment *segment)
{
    const struct kept_memory *kept = &segment->shared->state.kept;
    return kept->bytes && !is_recent(kept->used_at);
}

SLOW_PATH void value_memory_release_if_expired(const struct segment *segment)
{
    if (value_memory_expired(segment))
        value_memory_release(segment);
}

void value_memory_disown(const struct segment *segment)
{
    if (segment->stores.mapped)
        segment->shared->state.kept.used_at = 0;
}

/* A System V segment was accounted for when it was made. */
static int allocate_areas(struct segment *segment, size_t size)
{
    struct state *state = &segment->shared->state;
    if (segment->identity.backend == BACKEND_SYSV ||
        (size <= SMALL_VALUE && size <= state->allocated))
        return 0;
    const int cancel = cancel_disable();
    struct file_range range = {segment->value_offset, size};
    int error = lockfile_allocate(&segment->lockfile, range);
    range.offset += segment->area_size;
    if (!error)
        error = lockfile_allocate(&segment->lockfile, range);
    cancel_restore(cancel);
    if (error)
        value_memory_release(segment);
    else
        state->allocated = (uint32_t)(size < SMALL_VALUE ? size : SMALL_VALUE);
    return error;
}

/* One call in place of a fault for each page. Before Linux 5.14 it fails, and the faults do it. */
static void map_pages(const struct segment *segment, size_t area_offset, size_t size)
{
    const size_t from = area_offset - area_offset % (size_t)sysconf(_SC_PAGESIZE);
    madvise((unsigned char *)segment->shared + from, area_offset + size - from,
            MADV_POPULATE_WRITE);
}

static void plan_large_store(struct segment *segment, struct store_plan *plan)
{
    struct store_history *history = &segment->stores;
    const bool repeated = is_recent(history->stored_at);
    if (!plan->keep)
        history->mapped = 0;
    plan->keep |= repeated && plan->size >= history->size / 2;
    plan->through_file = !(plan->keep && repeated) && plan->size > MAPPED_COPY_MAX &&
                         segment->identity.backend == BACKEND_POSIX;
    if (plan->through_file || plan->size <= history->mapped)
        return;
    map_pages(segment, segment->value_offset, plan->size);
    map_pages(segment, segment->value_offset + segment->area_size, plan->size);
    history->mapped = plan->keep && repeated ? plan->size : 0;
}

/*
 * A process of release 1.0 gives the memory back without a word, when it stores or recovers a dead
 * writer. The first takes a ticket and the second counts a recovery. So `backed` is believed only
 * if the sum of the two, the stamp, has since grown by no more than the caller's own ticket.
 */
int value_memory_prepare(struct segment *segment, uint64_t ticket, size_t size,
                         struct store_plan *plan)
{
    const struct state *state = &segment->shared->state;
    *plan = (struct store_plan){.size = size, .stamp = ticket + state->recoveries};
    if (state->kept.bytes) {
        plan->keep = is_recent(state->kept.used_at);
        const uint64_t backed = plan->stamp - state->kept.stamp <= 1 ? state->kept.backed : 0;
        plan->backed = backed <= segment->area_size ? (size_t)backed : 0;
    }
    if (size > plan->backed) {
        const int error = allocate_areas(segment, size);
        if (error)
            return error;
        plan->backed = size;
    }
    if (size > SMALL_VALUE)
        plan_large_store(segment, plan);
    return 0;
}

void value_memory_finish(struct segment *segment, const struct store_plan *plan)
{
    struct kept_memory *kept = &segment->shared->state.kept;
    if (!plan->keep)
        value_memory_release(segment);
    if (plan->size <= SMALL_VALUE)
        return;
    const int64_t now = clock_read(CLOCK_MONOTONIC_COARSE);
    segment->stores.stored_at = now;
    segment->stores.size = plan->size;
    if (!plan->keep)
        return;
    /* Stores that use little of the memory do not prolong its life. */
    if (plan->size >= kept->bytes / 2)
        atomic_store_explicit(&kept->used_at, now, memory_order_relaxed);
    if (plan->size > kept->bytes)
        kept->bytes = plan->size;
    /* Relaxed: the unlock publishes these, and a kill before it ends in a recovery. */
    atomic_store_explicit(&kept->backed, plan->backed, memory_order_relaxed);
    atomic_store_explicit(&kept->stamp, plan->stamp, memory_order_relaxed);
}
