/*
 * A tool keeps its hold until its command ends, and the command may be waiting for another tool
 * further down. Descent alone proves nothing, since a shell does not wait for a background job. So
 * a wait is certain only if each process on the way is asleep, and nothing but the stuck can wake
 * it.
 */
#include "process_waits.h"

#include "memory.h"

#include <stdlib.h>

/* A parent with more children than this is no shell running one pipeline. */
#define PIPELINE_MAX 64

/* The processes that have a node, and whose own waits have yet to be added. */
struct frontier {
    size_t count;
    size_t done;
    struct seen_process **processes;
};

static unsigned node_of(struct wait_analysis *analysis, struct seen_process *process)
{
    if (process->graph_number != analysis->number) {
        process->graph_number = analysis->number;
        process->node = graph_add_node(&analysis->graph, STUCK_IF_ANY);
        process->explored = false;
    }
    return process->node;
}

/* The earlier reading of a process that had one thread in both, or NULL. */
static const struct seen_process *single_threaded_before(const struct wait_analysis *analysis,
                                                         const struct seen_process *process)
{
    const struct seen_process *before = process_as_seen_in(analysis->earlier, process);
    return before && before->threads == 1 && process->threads == 1 ? before : NULL;
}

/* With several threads, the one that holds a lock need not be the one that waits. */
void process_waits_at(struct wait_analysis *analysis, struct seen_process *process, unsigned waiter)
{
    const unsigned node = node_of(analysis, process);
    process->explored = true;
    if (!analysis->certain || single_threaded_before(analysis, process))
        graph_add_wait(&analysis->graph, node, waiter);
}

static unsigned reach(struct wait_analysis *analysis, struct frontier *frontier,
                      struct seen_process *process)
{
    const unsigned node = node_of(analysis, process);
    if (!process->explored) {
        process->explored = true;
        frontier->processes =
            grow_array(frontier->processes, frontier->count, sizeof(struct seen_process *));
        frontier->processes[frontier->count++] = process;
    }
    return node;
}

static void wait_for_children(struct wait_analysis *analysis, struct frontier *frontier,
                              const struct seen_process *parent, unsigned node)
{
    for (size_t i = 0; i < parent->child_count; i++) {
        struct seen_process *child = process_by_pid(analysis->processes, parent->children[i]);
        graph_add_wait(&analysis->graph, node, reach(analysis, frontier, child));
    }
}

/* Children are listed oldest first. Any after the command are orphans that the tool has adopted. */
static void wait_for_command(struct wait_analysis *analysis, struct frontier *frontier,
                             const struct seen_process *tool, unsigned node)
{
    for (size_t i = 0; i < tool->child_count; i++) {
        struct seen_process *child = process_by_pid(analysis->processes, tool->children[i]);
        if (!child->is_supervisor) {
            graph_add_wait(&analysis->graph, node, reach(analysis, frontier, child));
            return;
        }
    }
}

static void wait_for_writers_among(struct wait_analysis *analysis, struct frontier *frontier,
                                   const struct seen_process *parent, uint64_t pipe, unsigned node)
{
    for (size_t i = 0; i < parent->child_count; i++) {
        struct seen_process *child = process_by_pid(analysis->processes, parent->children[i]);
        if (child->output == pipe)
            graph_add_wait(&analysis->graph, node, reach(analysis, frontier, child));
    }
}

/* The writer is a child in a command substitution, and a sibling in a pipeline. */
static void wait_for_pipe(struct wait_analysis *analysis, struct frontier *frontier,
                          const struct seen_process *reader, unsigned node)
{
    wait_for_writers_among(analysis, frontier, reader, reader->input, node);
    if (reader->input_fd != 0)
        return;
    const struct seen_process *parent = process_by_pid(analysis->processes, reader->parent);
    if (parent->child_count <= PIPELINE_MAX)
        wait_for_writers_among(analysis, frontier, parent, reader->input, node);
}

/* If it has not run between the two readings, it has also started no child that we missed. */
static bool slept_throughout(const struct wait_analysis *analysis,
                             const struct seen_process *process)
{
    const struct seen_process *before = single_threaded_before(analysis, process);
    return before && before->activity == process->activity &&
           (process->activity == ACTIVITY_RUNS_COMMAND || before->switches == process->switches);
}

/* Whichever child ends, or whoever writes, wakes it. So it is stuck only if they all are. */
static void add_known_waits(struct wait_analysis *analysis, struct frontier *frontier,
                            const struct seen_process *process)
{
    if (analysis->certain && !slept_throughout(analysis, process))
        return;
    const unsigned wakers = graph_add_node(&analysis->graph, STUCK_IF_ALL);
    graph_add_wait(&analysis->graph, process->node, wakers);
    if (process->activity == ACTIVITY_READS_PIPE)
        wait_for_pipe(analysis, frontier, process, wakers);
    else if (process->activity == ACTIVITY_RUNS_COMMAND)
        wait_for_command(analysis, frontier, process, wakers);
    else if (process->activity == ACTIVITY_AWAITS_CHILD)
        wait_for_children(analysis, frontier, process, wakers);
}

/*
 * Under a tool, a process that sleeps may be waiting for any child. Elsewhere that guess would
 * mostly be wrong: a server's master holds a lock while its workers wait for it.
 */
unsigned process_explore(struct wait_analysis *analysis, struct seen_process *process, bool is_tool)
{
    struct frontier frontier = {0};
    const unsigned node = reach(analysis, &frontier, process);
    while (frontier.done < frontier.count) {
        const struct seen_process *next = frontier.processes[frontier.done++];
        add_known_waits(analysis, &frontier, next);
        if (is_tool && !analysis->certain && next->activity != ACTIVITY_RUNS_COMMAND)
            wait_for_children(analysis, &frontier, next, next->node);
    }
    free(frontier.processes);
    return node;
}
