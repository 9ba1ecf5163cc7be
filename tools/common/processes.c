#include "processes.h"

#include "exec.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The longest pause between two checks on a process that has no pidfd. */
#define LONGEST_POLL (100 * MILLISECOND)

/* Where systemd and container runtimes mount cgroups. */
#define CGROUPS "/sys/fs/cgroup"

static void parse_groups(const char *text, struct proc_status *status)
{
    for (char *end = NULL; status->group_count < PROC_GROUPS_MAX; text = end) {
        const gid_t group = (gid_t)strtoul(text, &end, 10);
        if (end == text)
            return;
        status->groups[status->group_count++] = group;
    }
}

static void parse_field(const char *key, const char *value, struct proc_status *status)
{
    if (strcmp(key, "Name") == 0)
        (void)snprintf(status->command, sizeof status->command, "%s", value + 1);
    else if (strcmp(key, "State") == 0)
        status->stopped = value[1] == 'T';
    else if (strcmp(key, "Pid") == 0)
        status->pid = (pid_t)strtol(value, NULL, 10);
    else if (strcmp(key, "NSpid") == 0) /* from the namespace of /proc down to its own */
        status->inner_pid = (pid_t)strtol(strrchr(value, '\t'), NULL, 10);
    else if (strcmp(key, "Uid") == 0) /* the last of four */
        status->user = (uid_t)strtoul(strrchr(value, '\t'), NULL, 10);
    else if (strcmp(key, "Groups") == 0)
        parse_groups(value, status);
    else if (strcmp(key, "SigCgt") == 0)
        status->caught_signals = strtoull(value, NULL, 16);
    else if (strstr(key, "voluntary_ctxt_switches"))
        status->switches += strtoull(value, NULL, 10);
}

bool proc_status_read(pid_t pid, struct proc_status *status)
{
    *status = (struct proc_status){.user = (uid_t)-1};
    FILE *file = fopen(proc_path(pid, "status").text, "re");
    if (!file)
        return false;
    char *line = NULL;
    for (size_t room = 0; getline(&line, &room, file) > 0;) {
        line[strcspn(line, "\n")] = '\0';
        char *colon = strstr(line, ":\t");
        if (colon) {
            *colon = '\0';
            parse_field(line, colon + 1, status);
        }
    }
    free(line);
    (void)fclose(file);
    return status->pid > 0;
}

void ancestry_read(struct ancestry *ancestry)
{
    ancestry->count = 0;
    for (pid_t pid = PROC_SELF; pid && ancestry->count < ANCESTORS_MAX &&
                                proc_stat_read(pid, &ancestry->each[ancestry->count]);)
        pid = ancestry->each[ancestry->count++].parent;
}

bool process_look_up(pid_t pid, struct proc_stat *process)
{
    if (proc_stat_read(pid, process))
        return true;
    const pid_t session = proc_is_ours() ? getsid(pid) : -1;
    if (session < 0)
        return false;
    const struct watched_process watched = process_watch(pid);
    *process = (struct proc_stat){.pid = pid,
                                  .session = session,
                                  .ended = process_await_end(&watched, 0),
                                  .command = "hidden"};
    process_unwatch(&watched);
    return true;
}

static bool cgroup_says(const char *mount, const char *group, const char *name, const char *words)
{
    char text[PATH_MAX];
    const int length = snprintf(text, sizeof text, CGROUPS "%s%.*s/%s", mount,
                                (int)strcspn(group, "\n"), group, name);
    const int fd = length < PATH_MAX ? open(text, O_RDONLY | O_CLOEXEC) : -1;
    if (fd < 0)
        return false;
    const ssize_t got = read(fd, text, sizeof text - 1);
    close(fd);
    text[got > 0 ? got : 0] = '\0';
    return strstr(text, words);
}

/* A line of /proc/PID/cgroup is "N:CONTROLLERS:PATH" for version 1, and "0::PATH" for version 2. */
bool process_is_frozen(pid_t pid)
{
    char groups[2 * PATH_MAX] = "\n";
    proc_read(pid, "cgroup", groups + 1, sizeof groups - 1);
    const char *v1 = strstr(groups, ":freezer:");
    const char *v2 = strstr(groups, "\n0::");
    if (v1 && cgroup_says("/freezer", v1 + strlen(":freezer:"), "freezer.state", "FROZEN"))
        return true;
    return v2 &&
           cgroup_says(v1 ? "/unified" : "", v2 + strlen("\n0::"), "cgroup.events", "frozen 1");
}

static bool names_locking_tool(const char *path)
{
    /* What may follow is a newline, or " (deleted)" once the tool has been upgraded. */
    const char *file = exec_file_name(path);
    const size_t length = strcspn(file, " \n");
    return length == strlen("shmrw-reader") && (strncmp(file, "shmrw-reader", length) == 0 ||
                                                strncmp(file, "shmrw-writer", length) == 0);
}

/* The program's path sees through a symbolic link, but only the process's own user may read it. */
bool process_is_locking_tool(pid_t pid)
{
    char text[PATH_MAX] = {0};
    if (readlink(proc_path(pid, "exe").text, text, sizeof text - 1) > 0 && names_locking_tool(text))
        return true;
    proc_read(pid, "comm", text, sizeof text);
    return names_locking_tool(text);
}

/* A supervisor has the tool's name until it first runs, and from then on hidepid hides it. */
static bool is_supervisor_of(const struct proc_stat *tool, const struct proc_stat *child)
{
    return strcmp(child->command, SUPERVISOR_NAME) == 0 || child->start == 0 ||
           (child->only_forked && strcmp(child->command, tool->command) == 0);
}

/*
 * The tool starts its supervisor and then its command. Any children before those two it had from
 * the shell that it replaced, and any after them are orphans that it has adopted.
 */
pid_t process_command_of(pid_t tool)
{
    struct proc_stat parent;
    struct process_list children = {0};
    pid_t command =
        proc_stat_read(tool, &parent) && process_list_children(&children, &parent) ? 0 : -1;
    for (size_t i = 1; !command && i < children.count; i++)
        if (is_supervisor_of(&parent, &children.items[i - 1]))
            command = children.items[i].pid;
    process_list_free(&children);
    return command;
}

bool process_list_add(struct process_list *list, const struct proc_stat *process)
{
    if (list->count == list->room) {
        const size_t room = 2 * list->room + 16;
        struct proc_stat *items = realloc(list->items, room * sizeof *items);
        if (!items)
            return false;
        list->items = items;
        list->room = room;
    }
    list->items[list->count++] = *process;
    return true;
}

bool process_list_since(struct process_list *list, uint64_t start)
{
    DIR *directory = opendir("/proc");
    if (!directory)
        return errno != ENOMEM;
    bool whole = true;
    for (const struct dirent *entry; whole && (entry = readdir(directory));) {
        const pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        struct proc_stat process;
        if (pid > 0 && proc_stat_read(pid, &process) && !process.ended && process.start >= start)
            whole = process_list_add(list, &process);
    }
    closedir(directory);
    return whole;
}

static bool add_children_of_thread(struct process_list *list, pid_t pid, pid_t thread)
{
    char name[32];
    (void)snprintf(name, sizeof name, "task/%d/children", (int)thread);
    FILE *file = fopen(proc_path(pid, name).text, "re");
    if (!file)
        return false;
    bool whole = true;
    char *word = NULL;
    struct proc_stat child;
    for (size_t room = 0; whole && getdelim(&word, &room, ' ', file) > 0;)
        if (process_look_up((pid_t)strtol(word, NULL, 10), &child))
            whole = process_list_add(list, &child);
    free(word);
    (void)fclose(file);
    return whole;
}

bool process_list_children(struct process_list *list, const struct proc_stat *parent)
{
    const bool listed = add_children_of_thread(list, parent->pid, parent->pid);
    DIR *threads =
        listed && parent->threads > 1 ? opendir(proc_path(parent->pid, "task").text) : NULL;
    if (!threads)
        return listed;
    for (const struct dirent *entry; (entry = readdir(threads));) {
        const pid_t thread = (pid_t)strtol(entry->d_name, NULL, 10);
        if (thread > 0 && thread != parent->pid)
            add_children_of_thread(list, parent->pid, thread); /* it may have ended since */
    }
    closedir(threads);
    return true;
}

bool process_list_has(const struct process_list *list, const struct proc_stat *process)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i].pid == process->pid && list->items[i].start == process->start)
            return true;
    return false;
}

void process_list_free(struct process_list *list)
{
    free(list->items);
    *list = (struct process_list){0};
}

struct watched_process process_watch(pid_t pid)
{
    struct watched_process process = {pid, -1};
#ifdef SYS_pidfd_open
    process.pidfd = (int)syscall(SYS_pidfd_open, pid, 0);
#endif
    return process;
}

bool process_await_end(const struct watched_process *process, int64_t timeout)
{
    const struct timespec span = clock_timespec(timeout);
    if (process->pidfd >= 0)
        return ppoll(&(struct pollfd){process->pidfd, .events = POLLIN}, 1, &span, NULL) > 0;
    for (; kill(process->pid, 0) == 0 || errno != ESRCH; timeout -= LONGEST_POLL) {
        if (timeout <= 0)
            return false;
        clock_pause(clock_earlier(timeout, LONGEST_POLL));
    }
    return true;
}

/* The kernel's struct pidfd_info and PIDFD_GET_INFO, which few C libraries have yet. */
struct pidfd_report {
    uint64_t mask;
    uint32_t unused[13];
    int32_t wait_status;
};
#define PIDFD_REPORT      _IOWR(0xff, 11, struct pidfd_report)
#define PIDFD_REPORT_EXIT 0x08U

/* /proc has the status until the process is reaped, and from Linux 6.15 the pidfd has it after. */
int process_wait_status(const struct watched_process *process)
{
    struct proc_stat zombie;
    if (proc_is_ours() && proc_stat_read(process->pid, &zombie) && zombie.wait_status)
        return zombie.wait_status;
    struct pidfd_report report = {.mask = PIDFD_REPORT_EXIT};
    const bool known = syscall(SYS_ioctl, process->pidfd, PIDFD_REPORT, &report) == 0 &&
                       report.mask & PIDFD_REPORT_EXIT;
    return known ? report.wait_status : 0;
}

void process_unwatch(const struct watched_process *process)
{
    if (process->pidfd >= 0)
        close(process->pidfd);
}
