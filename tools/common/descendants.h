/*
 * Finding the processes that a command started, once the command itself has gone.
 *
 * While the tool lives it is a child subreaper, so each of them is its child or descends from one.
 * After that they are known by descent from one that was found earlier, or by the token in their
 * environment. A process group or a cgroup would be simpler, but the command must stay in the
 * tool's group to use the terminal, and making a cgroup takes privileges.
 */
#ifndef TOOLS_DESCENDANTS_H
#define TOOLS_DESCENDANTS_H

#include "processes.h"

struct descendants {
    pid_t tool;
    uint32_t token;                /* of the shared slot */
    struct process_list unrelated; /* children that the tool inherited through exec */
    struct process_list found;     /* by the last scan */
};

/* For the tool, before it starts any process: from now on the command's orphans are its children.
 */
void descendants_track(struct descendants *descendants, uint32_t token);

/* For the tool: whether it has a running child with this name, other than `except`. */
bool descendants_has_child(const char *command, pid_t except);

/* For the supervisor: brings `found` up to date, and returns whether any is left. */
bool descendants_scan(struct descendants *descendants);

void descendants_free(struct descendants *descendants);

#endif
