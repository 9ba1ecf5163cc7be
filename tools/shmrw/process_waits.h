/* Adds to a wait graph what processes wait for: locks, their children, and pipes. */
#ifndef SHMRW_PROCESS_WAITS_H
#define SHMRW_PROCESS_WAITS_H

#include "activity.h"
#include "wait_graph.h"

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
