/* The view. It maps the segment read-only, so it cannot change anything, and it never waits. */
#include "api/status.h"

#include "os/clock.h"
#include "os/process.h"
#include "protocol/slot.h"
#include "protocol/value_store.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Attempts at reading every word at one instant, before settling for a view that spans a moment. */
#define STEADY_ATTEMPTS 16

struct queued {
    unsigned index;
    uint64_t word;
    int64_t since; /* INT64_MAX if it has not had to wait */
};

unsigned status_free_units(struct segment *segment)
{
    /* The queue first: a waiter takes its unit and then leaves, so it cannot look free. */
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

/* /proc may have been mounted in another pid namespace, where the same numbers are other people. */
static bool proc_is_ours(void)
{
    char self[16] = {0};
    return readlink("/proc/self", self, sizeof self - 1) > 0 && strtol(self, NULL, 10) == getpid();
}

/* /proc/PID/stat starts "PID (COMMAND) STATE", and the command may hold any byte. */
static void ask_proc(struct shmrw_participant *participant)
{
    char path[32];
    (void)snprintf(path, sizeof path, "/proc/%d/stat", (int)participant->pid);
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return;
    char line[64] = {0};
    const ssize_t got = read(fd, line, sizeof line - 1);
    close(fd);
    const char *opening = got > 0 ? strchr(line, '(') : NULL;
    const char *closing = opening ? strrchr(opening, ')') : NULL;
    if (!closing || closing[1] != ' ')
        return;
    (void)snprintf(participant->command, sizeof participant->command, "%.*s",
                   (int)(closing - opening - 1), opening + 1);
    if (closing[2] == 'T' || closing[2] == 't')
        participant->flags |= SHMRW_IS_STOPPED;
}

static struct shmrw_participant describe_owner(const struct process_info *owner, uint32_t own_pidns)
{
    struct shmrw_participant participant = {.pid = owner->pid};
    memcpy(participant.command, owner->command, sizeof participant.command - 1);
    if (namespaces_differ(owner->pidns, own_pidns))
        participant.flags |= SHMRW_IS_OTHER_NS;
    return participant;
}

static int64_t time_waited(const struct slot *slot, const struct queued *queued, bool holding)
{
    if (holding)
        return queued->word & WORD_WAITED ? slot->waited_ms * MILLISECOND : 0;
    const int64_t now = clock_now();
    return queued->since > 0 && queued->since < now ? now - queued->since : 0;
}

/* False if it has left since the queue was read: the slot may have another owner by now. */
static bool describe_queued(struct segment *segment, const struct queued *queued,
                            uint32_t own_pidns, struct shmrw_participant *participant)
{
    const struct slot *slot = &segment->shared->slots[queued->index];
    /* The front of a semaphore's queue holds the inner lock, but it is waiting for a unit. */
    const bool holding =
        word_stage(queued->word) == STAGE_HOLDING && segment->identity.kind == KIND_LOCK;
    *participant = describe_owner(&slot->owner, own_pidns);
    participant->flags |= queued->word & WORD_READER ? 0 : SHMRW_IS_WRITER;
    participant->flags |= holding ? SHMRW_IS_HOLDING : 0;
    participant->waited_ns = time_waited(slot, queued, holding);
    if (!slot_is_owned(segment, queued->index))
        participant->flags |= SHMRW_IS_DEAD;
    else if (!(participant->flags & SHMRW_IS_OTHER_NS) && proc_is_ours())
        ask_proc(participant);
    return unmoved(segment, queued);
}

static void describe_segment(struct segment *segment, uint32_t own_pidns,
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
        snapshot->dead_writer = describe_owner(&state->dead_writer, own_pidns);
        snapshot->dead_writer.flags |= SHMRW_IS_WRITER | SHMRW_IS_DEAD;
    }
    const unsigned high_water = segment_high_water(segment);
    for (unsigned i = 0; i < high_water; i++)
        snapshot->slots_used += segment->shared->slots[i].owner.pid && slot_is_owned(segment, i);
}

static int take_snapshot(struct segment *segment, struct shmrw_snapshot **taken)
{
    struct queued *queue = malloc(segment->identity.slots * sizeof *queue);
    if (!queue)
        return ENOMEM;
    const unsigned length = read_queue(segment, queue);
    struct shmrw_snapshot *snapshot =
        calloc(1, sizeof *snapshot + length * sizeof *snapshot->queue);
    if (snapshot) {
        const uint32_t own_pidns = process_pidns();
        snapshot->queue = (struct shmrw_participant *)(void *)(snapshot + 1);
        for (unsigned i = 0; i < length; i++)
            snapshot->queue_length += describe_queued(segment, &queue[i], own_pidns,
                                                      &snapshot->queue[snapshot->queue_length]);
        describe_segment(segment, own_pidns, snapshot);
        *taken = snapshot;
    }
    free(queue);
    return snapshot ? 0 : ENOMEM;
}

int shmrw_status(struct shmrw_snapshot **snapshot, const char *name)
{
    if (!snapshot)
        return EINVAL;
    const int cancel = cancel_disable();
    struct segment segment;
    int error = segment_open_read_only(&segment, name);
    if (!error) {
        error = take_snapshot(&segment, snapshot);
        segment_close(&segment);
    }
    cancel_restore(cancel);
    return error;
}
