/*
 * A graph of what waits for what. A node is stuck if enough of the nodes that it waits for are, and
 * a deadlock is a cycle of stuck nodes. Finding them all takes time in proportion to the graph.
 */
#ifndef SHMRW_WAIT_GRAPH_H
#define SHMRW_WAIT_GRAPH_H

#include <limits.h>
#include <stddef.h>

/* Nodes are numbered from 1. This stands for one that is never stuck, and may be waited for. */
#define NO_NODE 0U

/* How many of those that a node waits for must be stuck for it to be. Any other number will do. */
#define STUCK_IF_ANY 1U
#define STUCK_IF_ALL UINT_MAX

/* It starts as zeros. */
struct wait_graph {
    unsigned node_count;
    unsigned edge_count;
    struct graph_node *nodes;
    struct graph_edge *edges;
};

unsigned graph_add_node(struct wait_graph *graph, unsigned stuck_if);
void graph_add_wait(struct wait_graph *graph, unsigned waiter, unsigned awaited);

/* Call it once, when the graph is whole. Returns how many cycles there are. */
unsigned graph_find_cycles(struct wait_graph *graph);

/* The node's cycle, numbered from 1, or 0. Cycles that share a node count as one. */
unsigned graph_cycle_of(const struct wait_graph *graph, unsigned node);

void graph_free(struct wait_graph *graph);

#endif
