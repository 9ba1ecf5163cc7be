/*
 * What /proc says about processes, beyond the library's proc_stat_read. Pids are those of the pid
 * namespace that mounted it, and any may be PROC_SELF. Under hidepid it hides the processes of
 * other users, and set-ID ones.
 */
#ifndef TOOLS_PROCESSES_H
#define TOOLS_PROCESSES_H

#include "api/tools.h"

/* What ps shows for the supervisor of shmrw-reader or shmrw-writer. */
#define SUPERVISOR_NAME "keeper"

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

/*
 * Like proc_stat_read, but it also finds a process that /proc hides. That one has the start 0 and
 * the command "hidden", and only its pid, its session and whether it has ended are known.
 */
bool process_look_up(pid_t pid, struct proc_stat *process);

/* Whether its cgroup is frozen, as by `docker pause`. It then looks like one that sleeps. */
bool process_is_frozen(pid_t pid);

/* Whether it is shmrw-reader or shmrw-writer. */
bool process_is_locking_tool(pid_t pid);

/* The command that such a tool runs: 0 if it has started none, and -1 if /proc does not say. */
pid_t process_command_of(pid_t tool);

/* It starts as zeros. The calls that add to it return false if memory runs out. */
struct process_list {
    struct proc_stat *items;
    size_t count;
    size_t room;
};

/* Adds the running processes that started at this tick or later. */
bool process_list_since(struct process_list *list, uint64_t start);

/*
 * Adds the children of a process, hidden and ended ones too, in the order in which it got them.
 * Also false if /proc does not list them, as without CONFIG_PROC_CHILDREN.
 */
bool process_list_children(struct process_list *list, const struct proc_stat *parent);

bool process_list_add(struct process_list *list, const struct proc_stat *process);
bool process_list_has(const struct process_list *list, const struct proc_stat *process);
void process_list_free(struct process_list *list);

/* A process of the caller's pid namespace, which need not be its child. */
struct watched_process {
    pid_t pid;
    int pidfd; /* -1 where there is none, as before Linux 5.3 */
};

struct watched_process process_watch(pid_t pid);

/* Waits for up to `timeout` nanoseconds, and returns whether it has ended. */
bool process_await_end(const struct watched_process *process, int64_t timeout);

/* How it ended, as from waitpid, or 0 if the kernel does not say. */
int process_wait_status(const struct watched_process *process);

void process_unwatch(const struct watched_process *process);

#endif
