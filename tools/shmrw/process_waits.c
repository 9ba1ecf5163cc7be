/*
 * A tool keeps its hold until its command ends, and the command may be waiting for another tool
 * further down. Descent alone proves nothing, since a shell does not wait for a background job. So
 * a wait is certain only if each process on the way is asleep, and nothing but the stuck can wake
 * it.
 */
#include "process_waits.h"

#include "../common/memory.h"
#include "api/tools.h"

#include <search.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

/* For a member that could not find out its own pid namespace. */
#define UNKNOWN_PIDNS UINT32_MAX

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* 0 for anything but a pipe without a name. Anybody might open a named one. */
static uint64_t pipe_at(pid_t pid, int fd)
{
    char file[16];
    char target[32] = {0};
    (void)snprintf(file, sizeof file, "fd/%d", fd);
    if (readlink(proc_path(pid, file).text, target, sizeof target - 1) <= 0)
        return 0;
    return starts_with(target, "pipe:[") ? strtoull(target + strlen("pipe:["), NULL, 10) : 0;
}

/* /proc/PID/syscall gives the number of the call, and then its arguments. */
static bool find_input(struct seen_process *process)
{
    char call[64];
    proc_read(process->pid, "syscall", call, sizeof call);
    const char *arguments = strchr(call, ' ');
    process->input_fd = arguments ? (int)strtol(arguments, NULL, 16) : -1;
    process->input = pipe_at(process->pid, process->input_fd);
    return process->input != 0;
}

/* /proc/PID/wchan names the kernel function in which the process sleeps. */
static enum activity find_activity(struct seen_process *process, const struct proc_stat *stat,
                                   bool catches_child)
{
    const char state = stat->state;
    if (state == 'R')
        return ACTIVITY_RUNNING;
    char function[64];
    proc_read(process->pid, "wchan", function, sizeof function);
    if (state == 'Z' || state == 'X' || strstr(function, "nanosleep"))
        return ACTIVITY_INDEPENDENT;
    if (!process_list_children(&process->children, stat))
        return ACTIVITY_UNKNOWN;
    if (process->children.count > 0 && process_is_locking_tool(process->pid))
        return ACTIVITY_RUNS_COMMAND;
    /* Some shells, and timeout(1), wait for a child by waiting for its signal. */
    if (starts_with(function, "do_wait") && !starts_with(function, "do_wait_"))
        return ACTIVITY_AWAITS_CHILD;
    if (strstr(function, "sigsuspend") && catches_child)
        return ACTIVITY_AWAITS_CHILD;
    const bool reads_pipe = strstr(function, "pipe_read") && find_input(process);
    return reads_pipe ? ACTIVITY_READS_PIPE : ACTIVITY_UNKNOWN;
}

static void read_process(struct seen_process *process)
{
    struct proc_stat stat;
    struct proc_status status;
    if (!proc_stat_read(process->pid, &stat) || !proc_status_read(process->pid, &status))
        return;
    process->parent = stat.parent;
    process->threads = stat.threads;
    process->switches = status.switches;
    process->output = pipe_at(process->pid, STDOUT_FILENO);
    process->activity = find_activity(process, &stat, status.caught_signals >> (SIGCHLD - 1) & 1);
}

static int compare_processes(const void *left, const void *right)
{
    const struct seen_process *a = left;
    const struct seen_process *b = right;
    if (a->pidns != b->pidns)
        return a->pidns < b->pidns ? -1 : 1;
    return (a->pid > b->pid) - (a->pid < b->pid);
}

static struct seen_process *find_or_read(struct seen_processes *processes, uint32_t pidns,
                                         pid_t pid)
{
    const struct seen_process wanted = {.pidns = pidns, .pid = pid};
    struct seen_process *const *known = tfind(&wanted, &processes->tree, compare_processes);
    if (known)
        return *known;
    struct seen_process *process = new_array(1, sizeof *process);
    *process = wanted;
    if (!pidns)
        read_process(process);
    or_exit(tsearch(process, &processes->tree, compare_processes));
    return process;
}

static struct seen_process *process_by_pid(struct seen_processes *processes, pid_t pid)
{
    return find_or_read(processes, 0, pid);
}

struct seen_process *process_of_member(struct seen_processes *processes,
                                       const struct shmrw_tool_member *member)
{
    const pid_t pid = pid_map_find(&processes->pids, member);
    if (pid)
        return process_by_pid(processes, pid);
    return find_or_read(processes, member->pidns ? member->pidns : UNKNOWN_PIDNS, member->who.pid);
}

/* The same process in another set, or NULL if nobody has asked for it there. */
static const struct seen_process *process_as_seen_in(const struct seen_processes *processes,
                                                     const struct seen_process *process)
{
    struct seen_process *const *known = tfind(process, &processes->tree, compare_processes);
    return known ? *known : NULL;
}

static void free_process(void *process)
{
    process_list_free(&((struct seen_process *)process)->children);
    free(process);
}

void seen_processes_free(struct seen_processes *processes)
{
    tdestroy(processes->tree, free_process);
    pid_map_free(&processes->pids);
    processes->tree = NULL;
}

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
    for (size_t i = 0; i < parent->children.count; i++) {
        struct seen_process *child =
            process_by_pid(analysis->processes, parent->children.items[i].pid);
        graph_add_wait(&analysis->graph, node, reach(analysis, frontier, child));
    }
}

static void wait_for_command(struct wait_analysis *analysis, struct frontier *frontier,
                             const struct seen_process *tool, unsigned node)
{
    const pid_t command = process_command_of(tool->pid);
    if (command > 0)
        graph_add_wait(&analysis->graph, node,
                       reach(analysis, frontier, process_by_pid(analysis->processes, command)));
}

static void wait_for_writers_among(struct wait_analysis *analysis, struct frontier *frontier,
                                   const struct seen_process *parent, uint64_t pipe, unsigned node)
{
    for (size_t i = 0; i < parent->children.count; i++) {
        struct seen_process *child =
            process_by_pid(analysis->processes, parent->children.items[i].pid);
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
    if (parent->children.count <= PIPELINE_MAX)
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
