/* What /proc says about processes. Pids are those of the pid namespace that mounted it. */
#ifndef TOOLS_PROCESSES_H
#define TOOLS_PROCESSES_H

#include "api/tool_calls.h"
#include "os/proc_files.h"

struct process {
    pid_t pid;
    pid_t parent;
    uint64_t start;  /* in clock ticks since boot; tells it from a later process with its pid */
    bool ended;      /* a zombie with no thread left */
    int wait_status; /* once it has ended, if the caller may see that; otherwise 0 */
    char command[SHMRW_TOOL_COMMAND_SIZE];
};

/* It starts as zeros. */
struct process_list {
    struct process *items;
    size_t count;
    size_t room;
};

/* The pid may be PROC_SELF. False if there is no such process, or it cannot be read. */
bool process_read(pid_t pid, struct process *process);

/* Lists the running processes that started at this tick or later. False if memory ran out. */
bool process_list_since(struct process_list *list, uint64_t start);

bool process_list_add(struct process_list *list, const struct process *process);
bool process_list_has(const struct process_list *list, const struct process *process);
void process_list_free(struct process_list *list);

/*
 * Waits for the end of a process of the caller's namespace that need not be its child. A negative
 * timeout means for ever. Returns the signal that killed it, or 0 if none did, the time ran out or
 * the kernel does not say.
 */
int process_await_end(pid_t pid, int timeout_ms);

#endif
