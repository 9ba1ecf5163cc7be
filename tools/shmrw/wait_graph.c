#include "wait_graph.h"

#include "../common/memory.h"

#include <stdbool.h>
#include <stdlib.h>

enum direction { FORWARD, BACKWARD, DIRECTIONS };

/* Edges are numbered from 1 too, and each is in two lists: one at each of its ends. */
struct graph_edge {
    unsigned to[DIRECTIONS];
    unsigned next[DIRECTIONS];
};

struct graph_node {
    unsigned first[DIRECTIONS];
    unsigned stuck_if;
    unsigned stuck_awaited; /* how many of those that it waits for may still be stuck */
    bool can_proceed;
    bool visited[DIRECTIONS];
    unsigned cycle;
};

static unsigned append_node(struct wait_graph *graph, unsigned stuck_if)
{
    graph->nodes = grow_array(graph->nodes, graph->node_count, sizeof *graph->nodes);
    graph->nodes[graph->node_count] = (struct graph_node){.stuck_if = stuck_if};
    return graph->node_count++;
}

unsigned graph_add_node(struct wait_graph *graph, unsigned stuck_if)
{
    if (graph->node_count == NO_NODE)
        append_node(graph, STUCK_IF_ANY);
    return append_node(graph, stuck_if);
}

void graph_add_wait(struct wait_graph *graph, unsigned waiter, unsigned awaited)
{
    struct graph_node *from = &graph->nodes[waiter];
    struct graph_node *to = &graph->nodes[awaited];
    graph->edges = grow_array(graph->edges, graph->edge_count, sizeof *graph->edges);
    graph->edges[graph->edge_count++] =
        (struct graph_edge){{awaited, waiter}, {from->first[FORWARD], to->first[BACKWARD]}};
    from->first[FORWARD] = to->first[BACKWARD] = graph->edge_count;
    from->stuck_awaited++;
}

/* Starts from the nodes that can plainly proceed, and frees in turn those that wait for them. */
static void find_who_can_proceed(struct wait_graph *graph, unsigned *pending)
{
    unsigned count = 0;
    for (unsigned i = 0; i < graph->node_count; i++) {
        struct graph_node *node = &graph->nodes[i];
        if (node->stuck_if == STUCK_IF_ALL && node->stuck_awaited > 0)
            node->stuck_if = node->stuck_awaited;
        node->can_proceed = node->stuck_awaited < node->stuck_if;
        if (node->can_proceed)
            pending[count++] = i;
    }
    while (count > 0) {
        for (unsigned next = graph->nodes[pending[--count]].first[BACKWARD]; next;) {
            const struct graph_edge *edge = &graph->edges[next - 1];
            struct graph_node *waiter = &graph->nodes[edge->to[BACKWARD]];
            if (!waiter->can_proceed && --waiter->stuck_awaited < waiter->stuck_if) {
                waiter->can_proceed = true;
                pending[count++] = edge->to[BACKWARD];
            }
            next = edge->next[BACKWARD];
        }
    }
}

static bool visit_first_time(struct graph_node *node, enum direction direction)
{
    const bool first_time = !node->can_proceed && !node->visited[direction];
    node->visited[direction] = true;
    return first_time;
}

/*
 * A depth-first search of the stuck nodes not yet visited in this direction, which uses up their
 * lists of edges. It puts them in `finished` as it finishes with them, and returns their number.
 */
static unsigned search(struct wait_graph *graph, unsigned start, enum direction direction,
                       unsigned *path, unsigned *finished)
{
    unsigned depth = 0;
    unsigned count = 0;
    if (visit_first_time(&graph->nodes[start], direction))
        path[depth++] = start;
    while (depth > 0) {
        unsigned *first = &graph->nodes[path[depth - 1]].first[direction];
        if (!*first) {
            finished[count++] = path[--depth];
            continue;
        }
        const struct graph_edge *edge = &graph->edges[*first - 1];
        *first = edge->next[direction];
        if (visit_first_time(&graph->nodes[edge->to[direction]], direction))
            path[depth++] = edge->to[direction];
    }
    return count;
}

/* Kosaraju's algorithm for strongly connected components. */
unsigned graph_find_cycles(struct wait_graph *graph)
{
    unsigned *path = new_array(graph->node_count, sizeof *path);
    unsigned *order = new_array(graph->node_count, sizeof *order);
    unsigned *component = new_array(graph->node_count, sizeof *component);
    find_who_can_proceed(graph, path);
    unsigned stuck = 0;
    for (unsigned i = 0; i < graph->node_count; i++)
        stuck += search(graph, i, FORWARD, path, order + stuck);
    unsigned cycles = 0;
    while (stuck > 0) {
        const unsigned size = search(graph, order[--stuck], BACKWARD, path, component);
        cycles += size > 1;
        for (unsigned i = 0; size > 1 && i < size; i++)
            graph->nodes[component[i]].cycle = cycles;
    }
    free(path);
    free(order);
    free(component);
    return cycles;
}

unsigned graph_cycle_of(const struct wait_graph *graph, unsigned node)
{
    return node == NO_NODE ? 0 : graph->nodes[node].cycle;
}

void graph_free(struct wait_graph *graph)
{
    free(graph->nodes);
    free(graph->edges);
    *graph = (struct wait_graph){0};
}
