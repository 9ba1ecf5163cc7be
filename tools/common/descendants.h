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
    pid_t command;
    uint32_t token;             /* of a shared slot */
    bool has_elders;            /* children that the tool got from the shell that it replaced */
    struct process_list elders; /* as far as /proc shows them */
    struct process_list found;  /* by the last scan */
};

/* For the tool, before it starts any process: from now on it adopts the command's orphans. */
void descendants_track(struct descendants *descendants, uint32_t token);

/* For the supervisor, if the tool has gone first: the next scan starts from the command. */
void descendants_add_command(struct descendants *descendants);

/*
 * For the supervisor: brings `found` up to date, and returns whether any is left. Those that have
 * detached into a session of their own count only `with_daemons`.
 */
bool descendants_scan(struct descendants *descendants, bool with_daemons);

void descendants_free(struct descendants *descendants);

#endif
