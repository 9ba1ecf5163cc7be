/* shmrw_status. It maps the segment read-only, so it cannot change anything, and it never waits. */
#include "api/status.h"

#include "api/status_member.h"
#include "os/process.h"
#include "protocol/slot.h"
#include "protocol/value_store.h"

#include <stdlib.h>

/* How often to read the queue again if it changes meanwhile. After that, those who left are
 * dropped. */
#define STEADY_ATTEMPTS 16

struct queued {
    unsigned index;
    uint64_t word;
    int64_t since; /* INT64_MAX if it has not had to wait */
};

unsigned status_free_units(struct segment *segment)
{
    /* Waiters are counted first. Each takes its unit before it leaves, so none is missed. */
    const int cancel = cancel_disable();
    const unsigned high_water = segment_high_water(segment);
    uint64_t waiters = 0;
    for (unsigned i = 0; i < high_water; i++)
        waiters += segment->shared->slots[i].word && slot_is_owned(segment, i);
    cancel_restore(cancel);
    const uint64_t count = segment_amount(segment);
    return count > waiters && count <= SHMRW_SEM_VALUE_MAX ? (unsigned)(count - waiters) : 0;
}

static unsigned read_words(const struct segment *segment, struct queued *queue)
{
    const unsigned high_water = segment_high_water(segment);
    unsigned length = 0;
    for (unsigned i = 0; i < high_water; i++) {
        const struct slot *slot = &segment->shared->slots[i];
        const uint64_t word = slot->word;
        const bool waited = word_stage(word) == STAGE_WAITING || word & WORD_WAITED;
        if (word)
            queue[length++] = (struct queued){i, word, waited ? slot->since : INT64_MAX};
    }
    return length;
}

static bool unmoved(const struct segment *segment, const struct queued *queued)
{
    const uint64_t word = segment->shared->slots[queued->index].word;
    return word && word_place(word) == word_place(queued->word);
}

/* Drops those that have left their place. The rest were all there when the first pass ended. */
static unsigned keep_unmoved(const struct segment *segment, struct queued *queue, unsigned length)
{
    unsigned kept = 0;
    for (unsigned i = 0; i < length; i++)
        if (unmoved(segment, &queue[i]))
            queue[kept++] = queue[i];
    return kept;
}

static int compare_queued(const void *left, const void *right)
{
    const struct queued *a = left;
    const struct queued *b = right;
    const bool a_holds = word_stage(a->word) == STAGE_HOLDING;
    if (a_holds != (word_stage(b->word) == STAGE_HOLDING))
        return a_holds ? -1 : 1;
    if (word_place(a->word) != word_place(b->word))
        return word_place(a->word) < word_place(b->word) ? -1 : 1;
    if (a->since != b->since)
        return a->since < b->since ? -1 : 1;
    return a->index < b->index ? -1 : 1;
}

static unsigned read_queue(const struct segment *segment, struct queued *queue)
{
    unsigned length = 0;
    for (int attempt = 0; attempt < STEADY_ATTEMPTS; attempt++) {
        const unsigned seen = read_words(segment, queue);
        length = keep_unmoved(segment, queue, seen);
        if (length == seen)
            break;
    }
    qsort(queue, length, sizeof *queue, compare_queued);
    return length;
}

static void describe_segment(struct segment *segment, const struct observer *observer,
                             struct shmrw_snapshot *snapshot)
{
    const struct state *state = &segment->shared->state;
    snapshot->flags = segment->identity.backend == BACKEND_SYSV ? SHMRW_IS_SYSV : 0;
    snapshot->mode = segment->lockfile.ownership.mode;
    snapshot->owner = segment->lockfile.ownership.owner;
    snapshot->group = segment->lockfile.ownership.group;
    snapshot->slots = segment->identity.slots;
    snapshot->data_size = value_length(segment);
    snapshot->data_capacity = segment->identity.capacity;
    snapshot->recoveries = state->recoveries;
    if (segment->identity.kind == KIND_SEMAPHORE) {
        snapshot->flags |= SHMRW_IS_SEMAPHORE;
        snapshot->sem_value = status_free_units(segment);
    }
    if (state->marked) {
        snapshot->flags |= SHMRW_IS_MARKED;
        snapshot->dead_writer = member_recorded(&state->dead_writer, observer);
        snapshot->dead_writer.flags |= SHMRW_IS_WRITER | SHMRW_IS_DEAD;
    }
    const unsigned high_water = segment_high_water(segment);
    for (unsigned i = 0; i < high_water; i++)
        snapshot->slots_used += segment->shared->slots[i].owner.pid && slot_is_owned(segment, i);
}

/* Leaves out those who have left since the queue was read: the slot may have another owner now. */
static void describe_queue(struct segment *segment, const struct observer *observer,
                           const struct queued *queue, unsigned length,
                           struct shmrw_tool_status *status)
{
    struct shmrw_snapshot *snapshot = status->snapshot;
    snapshot->queue = (struct shmrw_participant *)(void *)(snapshot + 1);
    for (unsigned i = 0; i < length; i++) {
        const struct shmrw_tool_member member =
            member_describe(segment, queue[i].index, queue[i].word, observer);
        if (!unmoved(segment, &queue[i]))
            continue;
        status->members[snapshot->queue_length] = member;
        snapshot->queue[snapshot->queue_length++] = member.who;
    }
}

/* Looks at the first `slots` slots, and adds the living owners that are not listed in the queue. */
static void describe_idle(struct segment *segment, const struct observer *observer, unsigned slots,
                          struct shmrw_tool_status *status)
{
    const unsigned queued = status->snapshot->queue_length;
    uint64_t listed[SHMRW_SLOTS_MAX / 64] = {0};
    for (unsigned i = 0; i < queued; i++)
        listed[status->members[i].slot / 64] |= UINT64_C(1) << status->members[i].slot % 64;
    for (unsigned i = 0; i < slots; i++) {
        if (listed[i / 64] >> i % 64 & 1 || !segment->shared->slots[i].owner.pid)
            continue;
        const struct shmrw_tool_member member = member_describe(segment, i, 0, observer);
        if (member.who.pid && !(member.who.flags & SHMRW_IS_DEAD))
            status->members[queued + status->idle_count++] = member;
    }
}

static int take_status(struct segment *segment, bool with_idle, struct shmrw_tool_status *status)
{
    struct queued *queue = malloc(segment->identity.slots * sizeof *queue);
    if (!queue)
        return ENOMEM;
    const unsigned length = read_queue(segment, queue);
    const unsigned idle_room = with_idle ? segment_high_water(segment) : 0;
    *status = (struct shmrw_tool_status){
        .snapshot = calloc(1, sizeof *status->snapshot + length * sizeof *status->snapshot->queue),
        .id = segment->identity.id,
        .members = calloc(length + idle_room + 1, sizeof *status->members),
    };
    const int error = status->snapshot && status->members ? 0 : ENOMEM;
    if (error) {
        free(status->snapshot);
        free(status->members);
    } else {
        const struct observer observer = member_observer();
        describe_queue(segment, &observer, queue, length, status);
        describe_idle(segment, &observer, idle_room, status);
        describe_segment(segment, &observer, status->snapshot);
    }
    free(queue);
    return error;
}

static int open_and_take_status(const char *name, bool with_idle, struct shmrw_tool_status *status)
{
    const int cancel = cancel_disable();
    struct segment segment;
    int error = segment_open_read_only(&segment, name);
    if (!error) {
        error = take_status(&segment, with_idle, status);
        segment_close(&segment);
    }
    cancel_restore(cancel);
    return error;
}

int shmrw_status(struct shmrw_snapshot **snapshot, const char *name)
{
    struct shmrw_tool_status status;
    const int error = snapshot ? open_and_take_status(name, false, &status) : EINVAL;
    if (error)
        return error;
    free(status.members);
    *snapshot = status.snapshot;
    return 0;
}

int shmrw_tool_status(struct shmrw_tool_status *status, const char *name)
{
    const int error = open_and_take_status(name, true, status);
    if (error)
        *status = (struct shmrw_tool_status){0};
    return error;
}
