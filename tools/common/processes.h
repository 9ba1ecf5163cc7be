/*
 * What /proc says about processes, beyond the library's proc_stat_read. Pids are those of the pid
 * namespace that mounted it, and any may be PROC_SELF. Under hidepid it hides the processes of
 * other users, and set-ID ones.
 */
#ifndef TOOLS_PROCESSES_H
#define TOOLS_PROCESSES_H

#include "api/tool_calls.h"

#define PROC_GROUPS_MAX 256

/* What /proc/PID/status says. */
struct proc_status {
    pid_t pid;
    pid_t inner_pid; /* in its own pid namespace */
    bool stopped;    /* by a signal */
    uid_t user;      /* the one that counts for access to files */
    unsigned group_count;
    gid_t groups[PROC_GROUPS_MAX]; /* the supplementary ones, as many as fit */
    uint64_t caught_signals;       /* bit 0 is signal 1 */
    uint64_t switches;             /* of context: while this stays the same, it has not run */
    char command[SHMRW_TOOL_COMMAND_SIZE];
};

/* Returns false if /proc does not show the process. */
bool proc_status_read(pid_t pid, struct proc_status *status);

/* Parents can change while their chain is read, so without a limit the walk might never end. */
#define ANCESTORS_MAX 256

/* The caller, its parent, and so on. If the last has a parent, /proc does not show that one. */
struct ancestry {
    unsigned count; /* 0 without /proc */
    struct proc_stat each[ANCESTORS_MAX];
};

void ancestry_read(struct ancestry *ancestry);

/* It starts as zeros. */
struct process_list {
    struct proc_stat *items;
    size_t count;
    size_t room;
};

/* Lists the running processes that started at this tick or later. False if memory ran out. */
bool process_list_since(struct process_list *list, uint64_t start);

bool process_list_add(struct process_list *list, const struct proc_stat *process);
bool process_list_has(const struct process_list *list, const struct proc_stat *process);
void process_list_free(struct process_list *list);

/*
 * Waits for the end of a process of the caller's namespace that need not be its child. A negative
 * timeout means for ever. Returns the signal that killed it, or 0 if none did, the time ran out or
 * the kernel does not say.
 */
int process_await_end(pid_t pid, int timeout_ms);

#endif
