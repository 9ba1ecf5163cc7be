/* What /proc/PID/status says about a process. */
#ifndef TOOLS_PROC_STATUS_H
#define TOOLS_PROC_STATUS_H

#include "os/proc_files.h"

#include <stdbool.h>
#include <sys/types.h>

#define PROC_GROUPS_MAX 256

struct proc_status {
    pid_t pid;
    pid_t parent;
    bool stopped; /* by a signal */
    uid_t user;   /* the one that counts for access to files */
    unsigned group_count;
    gid_t groups[PROC_GROUPS_MAX]; /* the supplementary ones, as many as fit */
    char command[16];
};

/* The pid may be PROC_SELF. Returns false if /proc does not show the process. */
bool proc_status_read(pid_t pid, struct proc_status *status);

#endif
