/* shmrw_status. It maps the segment read-only, so it cannot change anything, and it never waits. */
#include "api/tools.h"
#include "os/process.h"
#include "os/time_namespace.h"
#include "protocol/death.h"

#include <stdlib.h>
#include <string.h>

/* How often to read the queue again if it changes meanwhile. After that, those who left are
 * dropped. */
#define STEADY_ATTEMPTS 16

struct queued {
    unsigned index;
    uint32_t number; /* of its queue */
    uint64_t word;
    int64_t since; /* INT64_MAX if it has not had to wait */
};

/* Reading the queues */

static unsigned read_words(const struct segment *segment, struct queued *queue)
{
    const unsigned high_water = segment_high_water(segment);
    unsigned length = 0;
    for (unsigned i = 0; i < high_water; i++) {
        const struct slot *slot = &segment->shared->slots[i];
        const uint64_t word = slot->word;
        const bool waited = word_stage(word) == STAGE_WAITING || word & WORD_WAITED;
        const uint32_t number = tag_queue(slot->tag);
        if (word && number <= segment->stripes)
            queue[length++] = (struct queued){i, number, word, waited ? slot->since : INT64_MAX};
    }
    return length;
}

static bool unmoved(const struct segment *segment, const struct queued *queued)
{
    const struct slot *slot = &segment->shared->slots[queued->index];
    const uint64_t word = slot->word;
    return word && word_place(word) == word_place(queued->word) &&
           tag_queue(slot->tag) == queued->number;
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
    if (a->number != b->number)
        return a->number < b->number ? -1 : 1;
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

/* Describing one owner, from what its slot records and what /proc adds */

/* What need be found out only once about the process that asks for the status. */
struct observer {
    uint32_t pidns;
    bool proc_is_ours;
};

static struct shmrw_participant recorded_process(const struct process_info *process,
                                                 const struct observer *observer)
{
    struct shmrw_participant participant = {.pid = process->pid};
    memcpy(participant.command, process->command, sizeof participant.command - 1);
    if (namespaces_differ(process->pidns, observer->pidns))
        participant.flags |= SHMRW_IS_OTHER_NS;
    return participant;
}

static void read_command_and_state(struct shmrw_participant *participant)
{
    struct proc_stat process;
    if (!proc_stat_read(participant->pid, &process))
        return;
    memcpy(participant->command, process.command, sizeof participant->command);
    if (process.stopped)
        participant->flags |= SHMRW_IS_STOPPED;
}

/* The time since the member began to wait, if the clock by which it recorded that is known. */
static int64_t time_since_arrival(const struct shmrw_tool_member *member, bool in_proc)
{
    int64_t lead = 0;
    const bool known = (in_proc && time_namespace_lead(member->who.pid, &lead)) ||
                       member->wait_kind != WAIT_UNKNOWN || time_namespaces_absent();
    const int64_t now = clock_now() + lead;
    return known && member->since > 0 && member->since <= now ? now - member->since
                                                              : SHMRW_TOOL_TIME_UNKNOWN;
}

/* An acquisition that does not wait reads no clock, so then nothing says when the hold began. */
static void add_times(struct shmrw_tool_member *member, const struct slot *slot, uint64_t word,
                      bool in_proc)
{
    if (word_stage(word) != STAGE_WAITING && !(word & WORD_WAITED))
        return;
    member->since = slot->since;
    member->wait_kind = wait_record_kind(member->since, slot->wait_info);
    const int64_t elapsed = time_since_arrival(member, in_proc);
    const bool holding = member->who.flags & SHMRW_IS_HOLDING;
    member->waited_ns = holding ? slot->waited_ms * MILLISECOND : elapsed;
    member->who.waited_ns = member->waited_ns > 0 ? member->waited_ns : 0;
    if (holding && elapsed >= member->waited_ns)
        member->held_ns = elapsed - member->waited_ns;
}

static void add_place(struct shmrw_tool_member *member, const struct segment *segment,
                      const struct queued *queued)
{
    const struct slot *slot = &segment->shared->slots[member->slot];
    const uint64_t word = queued->word;
    if (queued->number) {
        member->who.flags |= SHMRW_IS_ON_STRIPE;
        member->who.stripe = queued->number - 1;
    }
    /* The front of a semaphore's queue holds the inner lock, but it is waiting for a unit. */
    if (word_stage(word) == STAGE_HOLDING && segment->identity.kind == KIND_LOCK)
        member->who.flags |= SHMRW_IS_HOLDING;
    if (!(word & WORD_READER))
        member->who.flags |= SHMRW_IS_WRITER;
    else if (word_stage(word) == STAGE_WAITING)
        member->reader_limit = slot->reader_limit;
    member->place = word_place(word);
    member->arriving = word_stage(word) <= STAGE_ARRIVING;
    member->share_token = tag_share_token(slot->tag);
}

/* An owner that is not in the queue has a word of 0. */
static struct shmrw_tool_member describe_member(struct segment *segment,
                                                const struct queued *queued,
                                                const struct observer *observer)
{
    const unsigned index = queued->index;
    const struct slot *slot = &segment->shared->slots[index];
    struct shmrw_tool_member member = {
        .who = recorded_process(&slot->owner, observer),
        .pidns = slot->owner.pidns,
        .slot = index,
        .held_ns = SHMRW_TOOL_TIME_UNKNOWN,
    };
    if (!slot_is_owned(segment, index))
        member.who.flags |= SHMRW_IS_DEAD;
    const bool in_proc = observer->proc_is_ours && member.who.pid > 0 &&
                         !(member.who.flags & (SHMRW_IS_DEAD | SHMRW_IS_OTHER_NS));
    if (in_proc)
        read_command_and_state(&member.who);
    if (queued->word) {
        add_place(&member, segment, queued);
        add_times(&member, slot, queued->word, in_proc && member.pidns == observer->pidns);
    }
    return member;
}

/* Describing the whole */

/* Leaves out those who have left since the queue was read: the slot may have another owner now. */
static void describe_queue(struct segment *segment, const struct observer *observer,
                           const struct queued *queue, unsigned length,
                           struct shmrw_tool_status *status)
{
    struct shmrw_snapshot *snapshot = status->snapshot;
    snapshot->queue = (struct shmrw_participant *)(void *)(snapshot + 1);
    for (unsigned i = 0; i < length; i++) {
        const struct shmrw_tool_member member = describe_member(segment, &queue[i], observer);
        if (!unmoved(segment, &queue[i]))
            continue;
        status->members[snapshot->queue_length] = member;
        snapshot->queue[snapshot->queue_length++] = member.who;
        snapshot->slots_used += !(member.who.flags & SHMRW_IS_DEAD);
    }
    /* After the waiters: each takes its unit before it leaves, so none is missed. */
    if (segment->identity.kind == KIND_SEMAPHORE)
        snapshot->sem_value = segment_units_beyond(segment, snapshot->slots_used);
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
        const struct shmrw_tool_member member =
            describe_member(segment, &(struct queued){.index = i}, observer);
        if (member.who.pid && !(member.who.flags & SHMRW_IS_DEAD))
            status->members[queued + status->idle_count++] = member;
    }
    status->snapshot->slots_used += status->idle_count;
}

static void describe_segment(const struct segment *segment, const struct observer *observer,
                             struct shmrw_snapshot *snapshot)
{
    const struct state *state = &segment->shared->state;
    snapshot->flags = (segment->identity.backend == BACKEND_SYSV ? SHMRW_IS_SYSV : 0U) |
                      (segment->identity.kind == KIND_SEMAPHORE ? SHMRW_IS_SEMAPHORE : 0U);
    snapshot->mode = segment->lockfile.ownership.mode;
    snapshot->owner = segment->lockfile.ownership.owner;
    snapshot->group = segment->lockfile.ownership.group;
    snapshot->slots = segment->identity.slots;
    snapshot->stripes = segment->stripes;
    snapshot->data_size = segment_value_length(segment);
    snapshot->data_capacity = segment->identity.capacity;
    snapshot->recoveries = state->recoveries;
    /* In the reverse of the order in which they are counted, so that they agree. */
    snapshot->timeouts = state->totals.timeouts;
    snapshot->longest_wait_ns = (int64_t)(state->totals.longest_ns & INT64_MAX);
    snapshot->waited_ns = (int64_t)(state->totals.waited_ns & INT64_MAX);
    snapshot->waits = state->totals.waits;
    if (state->queue.marked) {
        snapshot->flags |= SHMRW_IS_MARKED;
        snapshot->dead_writer = recorded_process(&state->dead_writer, observer);
        snapshot->dead_writer.flags |= SHMRW_IS_WRITER | SHMRW_IS_DEAD;
    }
}

static void list_marked_stripes(const struct segment *segment, unsigned stripes,
                                struct shmrw_tool_status *status)
{
    for (unsigned i = 0; i < stripes; i++)
        if (segment_queue(segment, i + 1)->marked)
            status->marked_stripes[status->marked_stripe_count++] = i;
}

/* Only the tools get the details that take time: the idle owners' commands, and marked stripes. */
static int take_status(struct segment *segment, bool detailed, struct shmrw_tool_status *status)
{
    struct queued *queue = malloc(segment->identity.slots * sizeof *queue);
    if (!queue)
        return ENOMEM;
    const unsigned length = read_queue(segment, queue);
    const unsigned slots = segment_high_water(segment);
    const unsigned stripes = detailed ? segment->stripes : 0;
    struct shmrw_snapshot *snapshot =
        calloc(1, sizeof *snapshot + length * sizeof *snapshot->queue);
    struct shmrw_tool_member *members =
        malloc((length + slots + 1) * sizeof *members + stripes * sizeof(unsigned));
    if (snapshot && members) {
        *status =
            (struct shmrw_tool_status){snapshot, segment->identity.id, .members = members,
                                       .marked_stripes = (unsigned *)(members + length + slots)};
        struct observer observer = {process_pidns(), proc_is_ours()};
        describe_queue(segment, &observer, queue, length, status);
        observer.proc_is_ours &= detailed;
        describe_idle(segment, &observer, slots, status);
        describe_segment(segment, &observer, snapshot);
        list_marked_stripes(segment, stripes, status);
    } else {
        free(snapshot);
        free(members);
    }
    free(queue);
    return status->snapshot ? 0 : ENOMEM;
}

/* `object` and `flags` are as for lockfile_open. */
static int status_of_object(const char *object, int flags, bool detailed,
                            struct shmrw_tool_status *status)
{
    const int cancel = cancel_disable();
    struct segment segment;
    int error = segment_open_read_only(&segment, object, flags);
    if (!error) {
        error = take_status(&segment, detailed, status);
        segment_close(&segment);
    }
    cancel_restore(cancel);
    return error;
}

static int status_of_name(const char *name, bool detailed, struct shmrw_tool_status *status)
{
    *status = (struct shmrw_tool_status){0};
    char object[SHM_NAME_SIZE];
    const int error = shm_file_name(object, name);
    return error ? error : status_of_object(object, 0, detailed, status);
}

int shmrw_status(struct shmrw_snapshot **snapshot, const char *name)
{
    struct shmrw_tool_status status;
    const int error = snapshot ? status_of_name(name, false, &status) : EINVAL;
    if (error)
        return error;
    free(status.members);
    *snapshot = status.snapshot;
    return 0;
}

int shmrw_tool_status(struct shmrw_tool_status *status, const char *name)
{
    return status_of_name(name, true, status);
}

int shmrw_tool_status_of_file(struct shmrw_tool_status *status, const char *path)
{
    *status = (struct shmrw_tool_status){0};
    return strlen(path) < SHM_NAME_SIZE ? status_of_object(path, LOCKFILE_ANONYMOUS, true, status)
                                        : ENAMETOOLONG;
}
