#include "activity.h"

#include "../common/supervisor.h"
#include "api/tool_calls.h"
#include "job.h"
#include "memory.h"

#include <search.h>
#include <signal.h>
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

/* False if there may be more than one read gives. */
static bool read_children(struct seen_process *process)
{
    char file[32];
    char list[4096];
    (void)snprintf(file, sizeof file, "task/%d/children", (int)process->pid);
    const size_t length = proc_read(process->pid, file, list, sizeof list);
    char *rest = list;
    for (pid_t child; (child = (pid_t)strtol(rest, &rest, 10)) > 0 && *rest == ' ';) {
        process->children = grow_array(process->children, process->child_count, sizeof child);
        process->children[process->child_count++] = child;
    }
    return length + 16 < sizeof list;
}

/* /proc/PID/wchan names the kernel function in which the process sleeps. */
static enum activity find_activity(struct seen_process *process, char state, bool catches_child)
{
    if (state == 'R')
        return ACTIVITY_RUNNING;
    char function[64];
    proc_read(process->pid, "wchan", function, sizeof function);
    if (state == 'Z' || state == 'X' || strstr(function, "nanosleep"))
        return ACTIVITY_INDEPENDENT;
    if (!read_children(process))
        return ACTIVITY_UNKNOWN;
    if (process->child_count > 0 && is_locking_tool(process->pid))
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
    process->is_supervisor = strcmp(stat.command, SUPERVISOR_NAME) == 0;
    process->parent = stat.parent;
    process->threads = stat.threads;
    process->switches = status.switches;
    process->output = pipe_at(process->pid, STDOUT_FILENO);
    process->activity =
        find_activity(process, stat.state, status.caught_signals >> (SIGCHLD - 1) & 1);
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

struct seen_process *process_by_pid(struct seen_processes *processes, pid_t pid)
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

const struct seen_process *process_as_seen_in(const struct seen_processes *processes,
                                              const struct seen_process *process)
{
    struct seen_process *const *known = tfind(process, &processes->tree, compare_processes);
    return known ? *known : NULL;
}

static void free_process(void *process)
{
    free(((struct seen_process *)process)->children);
    free(process);
}

void seen_processes_free(struct seen_processes *processes)
{
    tdestroy(processes->tree, free_process);
    pid_map_free(&processes->pids);
    processes->tree = NULL;
}
