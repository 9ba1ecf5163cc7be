/* What processes are doing, as far as /proc says. Each is read once, when it is first asked for. */
#ifndef SHMRW_ACTIVITY_H
#define SHMRW_ACTIVITY_H

#include "pid_map.h"

enum activity {
    ACTIVITY_UNKNOWN,      /* not to be seen, or asleep for some other reason */
    ACTIVITY_RUNNING,      /* or ready to run */
    ACTIVITY_INDEPENDENT,  /* it has ended, or sleeps for a set time */
    ACTIVITY_AWAITS_CHILD, /* asleep until a child ends */
    ACTIVITY_READS_PIPE,   /* asleep until there is something in `input` */
    ACTIVITY_RUNS_COMMAND, /* a locking tool, asleep until its command ends */
};

struct seen_process {
    uint32_t pidns; /* 0 for one that can be seen; else `pid` is a number in this namespace */
    pid_t pid;
    pid_t parent;
    unsigned threads;  /* 0 if it cannot be seen */
    uint64_t switches; /* of context: while this stays the same, it has not run */
    bool is_supervisor;
    enum activity activity;
    int input_fd;
    uint64_t input;  /* the inode of the pipe that it reads, or 0 */
    uint64_t output; /* the inode of the pipe that is its standard output, or 0 */
    size_t child_count;
    pid_t *children;

    /* These belong to process_waits.c. */
    unsigned graph_number;
    unsigned node;
    bool explored;
};

/* It starts as zeros. */
struct seen_processes {
    void *tree;
    struct pid_map pids;
};

struct seen_process *process_by_pid(struct seen_processes *processes, pid_t pid);
struct seen_process *process_of_member(struct seen_processes *processes,
                                       const struct shmrw_tool_member *member);

/* The same process in another set, or NULL if nobody has asked for it there. */
const struct seen_process *process_as_seen_in(const struct seen_processes *processes,
                                              const struct seen_process *process);

void seen_processes_free(struct seen_processes *processes);

#endif
