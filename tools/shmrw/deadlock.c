/*
 * Each member of a queue is a node of a wait graph, stuck if it will never leave the queue. A
 * waiter is stuck if somebody in its way is, whether that one holds or is only ahead of it. A
 * holder is stuck if its process is. The dead are never stuck, and a semaphore has no part in this,
 * since anybody may post it.
 *
 * Locks and processes are read one after another, so a first look may show a cycle that never
 * existed at any one time. If it shows any, all is read again, and only what has not changed
 * counts. That was all true together at the instant between the two readings.
 */
#include "deadlock.h"

#include "../common/memory.h"
#include "api/tools.h"
#include "process_waits.h"

#include <stdlib.h>

/* A try is in the queue only while it runs, which is never for as long as this. */
#define LONGER_THAN_A_TRY SECOND

struct entry {
    struct lock *lock;
    const struct shmrw_tool_member *member;
    bool changed; /* between the two readings */
    unsigned node;
};

/* The living members of every lock that has waiters: queue by queue, in order of place. */
struct entries {
    size_t count;
    struct entry *each;
};

/* Those whom a waiter has ahead of it. The nodes are stuck if any of them, or any writer, is. */
struct ahead {
    unsigned anybody;
    unsigned writers;
    unsigned count;
    const struct entry *first;
};

static bool holds(const struct entry *entry)
{
    return entry->member->who.flags & SHMRW_IS_HOLDING;
}

static bool writes(const struct entry *entry)
{
    return entry->member->who.flags & SHMRW_IS_WRITER;
}

static int compare_entries(const void *left, const void *right)
{
    const struct entry *a = left;
    const struct entry *b = right;
    if (a->lock != b->lock)
        return a->lock < b->lock ? -1 : 1;
    if (queue_number(a->member) != queue_number(b->member))
        return queue_number(a->member) < queue_number(b->member) ? -1 : 1;
    if (a->member->place != b->member->place)
        return a->member->place < b->member->place ? -1 : 1;
    return a->member < b->member ? -1 : 1;
}

static struct entries collect_entries(struct locks *locks)
{
    struct entries entries = {0};
    for (size_t i = 0; i < locks->count; i++) {
        struct lock *lock = &locks->each[i];
        const unsigned length = lock_has_waiters(lock) ? lock->status.snapshot->queue_length : 0;
        for (unsigned k = 0; k < length; k++) {
            const struct shmrw_tool_member *member = &lock->status.members[k];
            if (member->who.flags & SHMRW_IS_DEAD || member->arriving ||
                (member->wait_kind == WAIT_TRY && !(member->who.flags & SHMRW_IS_HOLDING)))
                continue;
            entries.each = grow_array(entries.each, entries.count, sizeof *entries.each);
            entries.each[entries.count++] = (struct entry){.lock = lock, .member = member};
        }
    }
    if (entries.count > 0)
        qsort(entries.each, entries.count, sizeof *entries.each, compare_entries);
    return entries;
}

static bool same_member(const struct shmrw_tool_member *now, const struct shmrw_tool_member *before)
{
    const unsigned compared = SHMRW_IS_HOLDING | SHMRW_IS_WRITER | SHMRW_IS_DEAD;
    return now && now->who.pid == before->who.pid && now->pidns == before->pidns &&
           queue_number(now) == queue_number(before) && now->place == before->place &&
           now->since == before->since && !now->arriving &&
           (now->who.flags & compared) == (before->who.flags & compared);
}

/* Reads one lock again, and marks its entries that differ. Returns the next lock's first. */
static struct entry *mark_changed(struct entry *entry, const struct entry *end)
{
    const struct lock *lock = entry->lock;
    const unsigned slots = lock->status.snapshot->slots;
    const struct shmrw_tool_member **by_slot = new_array(slots, sizeof(void *));
    struct lock again = {.name = lock->name, .path = lock->path};
    if (lock_read(&again) == 0 && again.status.id == lock->status.id &&
        again.status.snapshot->slots == slots)
        for (unsigned i = 0; i < again.status.snapshot->queue_length; i++)
            by_slot[again.status.members[i].slot] = &again.status.members[i];
    for (; entry < end && entry->lock == lock; entry++)
        entry->changed = !same_member(by_slot[entry->member->slot], entry->member);
    lock_forget(&again);
    free(by_slot);
    return entry;
}

/* A node that is stuck if either of the two is. */
static unsigned either(struct wait_graph *graph, unsigned one, unsigned other)
{
    const unsigned node = graph_add_node(graph, STUCK_IF_ANY);
    graph_add_wait(graph, node, one);
    graph_add_wait(graph, node, other);
    return node;
}

/*
 * A limited reader enters once few enough are ahead of it, whichever they are. Counting only the
 * first of them keeps the graph small, and can only make it seem less stuck than it is.
 */
static void wait_for_limit(struct wait_graph *graph, const struct entry *reader,
                           const struct ahead *ahead)
{
    const unsigned limit = reader->member->reader_limit;
    if (limit == 0 || limit >= SHMRW_TOOL_LIMIT_SATURATED)
        return;
    const unsigned enough = graph_add_node(graph, limit);
    graph_add_wait(graph, reader->node, enough);
    for (unsigned i = 0; i < ahead->count && i < SHMRW_TOOL_LIMIT_SATURATED; i++)
        graph_add_wait(graph, enough, ahead->first[i].node);
}

static void add_waiter(struct wait_analysis *analysis, const struct entry *waiter,
                       const struct ahead *ahead)
{
    const struct shmrw_tool_member *member = waiter->member;
    struct seen_process *process = process_of_member(analysis->processes, member);
    const bool may_be_a_try = member->wait_kind == WAIT_UNKNOWN &&
                              process->activity == ACTIVITY_RUNNING &&
                              member->waited_ns < LONGER_THAN_A_TRY;
    if (may_be_a_try && analysis->earlier)
        return;
    graph_add_wait(&analysis->graph, waiter->node,
                   writes(waiter) ? ahead->anybody : ahead->writers);
    wait_for_limit(&analysis->graph, waiter, ahead);
    process_waits_at(analysis, process, waiter->node);
}

static void add_queues(struct wait_analysis *analysis, const struct entries *entries)
{
    struct wait_graph *graph = &analysis->graph;
    struct ahead so_far = {0};
    struct ahead of_this_place = {0};
    for (size_t i = 0; i < entries->count; i++) {
        struct entry *entry = &entries->each[i];
        if (i == 0 || entry->lock != entry[-1].lock ||
            queue_number(entry->member) != queue_number(entry[-1].member))
            so_far = of_this_place = (struct ahead){.first = entry};
        else if (entry->member->place != entry[-1].member->place)
            of_this_place = so_far;
        entry->node = entry->changed ? NO_NODE : graph_add_node(graph, STUCK_IF_ANY);
        if (!entry->changed && !holds(entry))
            add_waiter(analysis, entry, &of_this_place);
        so_far.count++;
        so_far.anybody = either(graph, so_far.anybody, entry->node);
        if (writes(entry))
            so_far.writers = either(graph, so_far.writers, entry->node);
    }
}

static void add_holders(struct wait_analysis *analysis, const struct entries *entries, bool tools)
{
    for (size_t i = 0; i < entries->count; i++) {
        const struct entry *entry = &entries->each[i];
        if (entry->changed || !holds(entry) || (entry->member->share_token != 0) != tools)
            continue;
        struct seen_process *process = process_of_member(analysis->processes, entry->member);
        graph_add_wait(&analysis->graph, entry->node, process_explore(analysis, process, tools));
    }
}

/* Builds the graph, and returns how many cycles it has. */
static unsigned analyse(struct wait_analysis *analysis, const struct entries *entries)
{
    add_queues(analysis, entries);
    add_holders(analysis, entries, true);
    add_holders(analysis, entries, false);
    return graph_find_cycles(&analysis->graph);
}

static void add_to_deadlock(struct deadlock *deadlock, const struct entry *entry)
{
    const size_t count = deadlock->member_count++;
    if (count == 0 || deadlock->members[count - 1].lock != entry->lock) {
        deadlock->names = grow_array(deadlock->names, deadlock->name_count, sizeof(char *));
        deadlock->names[deadlock->name_count++] = entry->lock->name;
    }
    deadlock->members = grow_array(deadlock->members, count, sizeof *deadlock->members);
    deadlock->members[count] = (struct deadlock_member){entry->lock, entry->member};
    deadlock->timed |= !holds(entry) && entry->member->wait_kind == WAIT_TIMED;
}

/* Threads that contend for one lock look like a possible cycle, so that needs two to be shown. */
static void record_deadlocks(struct wait_analysis *analysis, const struct entries *entries,
                             struct deadlock **found)
{
    const unsigned cycles = analyse(analysis, entries);
    struct deadlock **by_cycle = new_array(cycles + 1, sizeof(void *));
    for (unsigned cycle = 1; cycle <= cycles; cycle++) {
        by_cycle[cycle] = new_array(1, sizeof(struct deadlock));
        *by_cycle[cycle] = (struct deadlock){.certain = analysis->certain, .next = *found};
        *found = by_cycle[cycle];
    }
    for (size_t i = 0; i < entries->count; i++) {
        const unsigned cycle = graph_cycle_of(&analysis->graph, entries->each[i].node);
        if (cycle)
            add_to_deadlock(by_cycle[cycle], &entries->each[i]);
    }
    for (size_t i = 0; i < entries->count; i++) {
        const struct entry *entry = &entries->each[i];
        const struct deadlock *deadlock = by_cycle[graph_cycle_of(&analysis->graph, entry->node)];
        if (deadlock && !entry->lock->deadlock && (deadlock->certain || deadlock->name_count > 1))
            entry->lock->deadlock = deadlock;
    }
    free(by_cycle);
    graph_free(&analysis->graph);
}

static struct deadlock *look_again(const struct entries *entries,
                                   const struct seen_processes *earlier)
{
    const struct entry *end = entries->each + entries->count;
    for (struct entry *entry = entries->each; entry < end;)
        entry = mark_changed(entry, end);
    struct seen_processes processes = {0};
    struct wait_analysis certain = {
        .number = 1, .processes = &processes, .earlier = earlier, .certain = true};
    struct wait_analysis possible = {.number = 2, .processes = &processes, .earlier = earlier};
    struct deadlock *found = NULL;
    record_deadlocks(&certain, entries, &found);
    record_deadlocks(&possible, entries, &found);
    seen_processes_free(&processes);
    return found;
}

struct deadlock *deadlocks_find(struct locks *locks)
{
    const struct entries entries = collect_entries(locks);
    struct seen_processes processes = {0};
    struct wait_analysis first_look = {.number = 1, .processes = &processes};
    struct deadlock *found =
        analyse(&first_look, &entries) ? look_again(&entries, &processes) : NULL;
    graph_free(&first_look.graph);
    seen_processes_free(&processes);
    free(entries.each);
    return found;
}

void deadlocks_free(struct deadlock *deadlocks)
{
    while (deadlocks) {
        struct deadlock *next = deadlocks->next;
        free(deadlocks->names);
        free(deadlocks->members);
        free(deadlocks);
        deadlocks = next;
    }
}
