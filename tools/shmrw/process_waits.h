/*
 * What processes are doing, as far as /proc says, and adding to a wait graph what they wait for:
 * locks, their children, and pipes. Each is read once, when it is first asked for.
 */
#ifndef SHMRW_PROCESS_WAITS_H
#define SHMRW_PROCESS_WAITS_H

#include "../common/processes.h"
#include "job.h"
#include "wait_graph.h"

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
    enum activity activity;
    int input_fd;
    uint64_t input;  /* the inode of the pipe that it reads, or 0 */
    uint64_t output; /* the inode of the pipe that is its standard output, or 0 */
    struct process_list children;

    /* Its place in the graph that is being built. */
    unsigned graph_number;
    unsigned node;
    bool explored;
};

/* It starts as zeros. */
struct seen_processes {
    void *tree;
    struct pid_map pids;
};

struct seen_process *process_of_member(struct seen_processes *processes,
                                       const struct shmrw_tool_member *member);

void seen_processes_free(struct seen_processes *processes);

struct wait_analysis {
    struct wait_graph graph;
    unsigned number; /* from 1; it differs for each graph that is built from the same processes */
    struct seen_processes *processes;
    const struct seen_processes *earlier; /* an earlier reading, or NULL for a first look */
    bool certain; /* add only waits that the earlier reading confirms; else all that may be */
};

/* Says that the process sleeps in a lock's queue, at the place that `waiter` stands for. */
void process_waits_at(struct wait_analysis *analysis, struct seen_process *process,
                      unsigned waiter);

/*
 * Returns a node that is stuck if the process is, and follows what it waits for. Call it after
 * every process_waits_at, and first for the processes that are, or stand in for, a locking tool.
 */
unsigned process_explore(struct wait_analysis *analysis, struct seen_process *process,
                         bool is_tool);

#endif
