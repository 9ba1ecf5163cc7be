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

/* The fields of /proc/PID/stat, as proc(5) numbers them. */
enum { STAT_STATE = 3, STAT_PARENT = 4, STAT_THREADS = 20, STAT_START = 22, STAT_EXIT_CODE = 52 };

/* `fields` starts at the space before the state. A field that is missing reads as 0. */
static uint64_t stat_field(const char *fields, unsigned number)
{
    for (unsigned i = STAT_STATE; i < number && fields; i++)
        fields = strchr(fields + 1, ' ');
    return fields ? strtoull(fields, NULL, 10) : 0;
}

bool process_read(pid_t pid, struct process *process)
{
    char line[1200];
    proc_read(pid, "stat", line, sizeof line);

    /* "PID (COMMAND) STATE ...", in which the command may contain any byte. */
    const char *opening = strchr(line, '(');
    const char *closing = strrchr(line, ')');
    if (!opening || !closing || !closing[1])
        return false;
    const char *fields = closing + 1;
    *process = (struct process){
        .pid = (pid_t)strtol(line, NULL, 10),
        .parent = (pid_t)stat_field(fields, STAT_PARENT),
        .start = stat_field(fields, STAT_START),
        .ended = (fields[1] == 'Z' || fields[1] == 'X') && stat_field(fields, STAT_THREADS) <= 1,
    };
    if (process->ended)
        process->wait_status = (int)stat_field(fields, STAT_EXIT_CODE);
    (void)snprintf(process->command, sizeof process->command, "%.*s", (int)(closing - opening - 1),
                   opening + 1);
    return true;
}

bool process_list_add(struct process_list *list, const struct process *process)
{
    if (list->count == list->room) {
        const size_t room = 2 * list->room + 16;
        struct process *items = realloc(list->items, room * sizeof *items);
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
        struct process process;
        if (pid > 0 && process_read(pid, &process) && !process.ended && process.start >= start)
            whole = process_list_add(list, &process);
    }
    closedir(directory);
    return whole;
}

bool process_list_has(const struct process_list *list, const struct process *process)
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
    struct process zombie;
    if (proc_is_ours() && process_read(pid, &zombie) && zombie.wait_status)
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
