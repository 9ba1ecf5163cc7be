#include "processes.h"

#include <dirent.h>
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* How often to check on a process where there is no pidfd, as before Linux 5.3. */
#define POLL_INTERVAL_MS 10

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

/* The kernel's struct pidfd_info and PIDFD_GET_INFO, which few C libraries have yet. */
struct pidfd_report {
    uint64_t mask;
    uint32_t unused[13];
    int32_t wait_status;
};
#define PIDFD_REPORT      _IOWR(0xff, 11, struct pidfd_report)
#define PIDFD_REPORT_EXIT 0x08U

/* /proc has the status until the process is reaped, and from Linux 6.15 the pidfd has it after. */
static int wait_status_of(pid_t pid, int pidfd)
{
    struct proc_stat zombie;
    if (proc_is_ours() && proc_stat_read(pid, &zombie) && zombie.wait_status)
        return zombie.wait_status;
    struct pidfd_report report = {.mask = PIDFD_REPORT_EXIT};
    const bool known =
        syscall(SYS_ioctl, pidfd, PIDFD_REPORT, &report) == 0 && report.mask & PIDFD_REPORT_EXIT;
    return known ? report.wait_status : 0;
}

static void poll_for_end(pid_t pid, int timeout_ms)
{
    while (timeout_ms != 0 && (kill(pid, 0) == 0 || errno != ESRCH)) {
        poll(NULL, 0, POLL_INTERVAL_MS);
        if (timeout_ms > 0)
            timeout_ms = timeout_ms > POLL_INTERVAL_MS ? timeout_ms - POLL_INTERVAL_MS : 0;
    }
}

int process_await_end(pid_t pid, int timeout_ms)
{
    struct pollfd process = {.fd = -1, .events = POLLIN};
#ifdef SYS_pidfd_open
    process.fd = (int)syscall(SYS_pidfd_open, pid, 0);
#endif
    if (process.fd < 0) {
        poll_for_end(pid, timeout_ms);
        return 0;
    }
    int ready = 0;
    do
        ready = poll(&process, 1, timeout_ms);
    while (ready < 0);
    const int status = ready ? wait_status_of(pid, process.fd) : 0;
    close(process.fd);
    return WIFSIGNALED(status) ? WTERMSIG(status) : 0;
}
