#include "api/status_member.h"

#include "os/clock.h"
#include "os/proc_files.h"
#include "os/process.h"
#include "os/time_namespace.h"
#include "protocol/slot.h"

#include <string.h>

struct observer member_observer(void)
{
    return (struct observer){process_pidns(), proc_is_ours()};
}

struct shmrw_participant member_recorded(const struct process_info *process,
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
                      uint64_t word)
{
    const struct slot *slot = &segment->shared->slots[member->slot];
    /* The front of a semaphore's queue holds the inner lock, but it is waiting for a unit. */
    if (word_stage(word) == STAGE_HOLDING && segment->identity.kind == KIND_LOCK)
        member->who.flags |= SHMRW_IS_HOLDING;
    if (!(word & WORD_READER))
        member->who.flags |= SHMRW_IS_WRITER;
    else if (word_stage(word) == STAGE_WAITING)
        member->reader_limit = slot->reader_limit;
    member->place = word_place(word);
    member->arriving = word_stage(word) <= STAGE_ARRIVING;
    member->share_token = slot->share_token;
}

struct shmrw_tool_member member_describe(struct segment *segment, unsigned index, uint64_t word,
                                         const struct observer *observer)
{
    const struct slot *slot = &segment->shared->slots[index];
    struct shmrw_tool_member member = {
        .who = member_recorded(&slot->owner, observer),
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
    if (word) {
        add_place(&member, segment, word);
        add_times(&member, slot, word, in_proc && member.pidns == observer->pidns);
    }
    return member;
}
