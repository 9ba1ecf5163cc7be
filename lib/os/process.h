/* The process that the library runs in: its namespaces and its sandbox. */
#ifndef SHMRW_PROCESS_H
#define SHMRW_PROCESS_H

#include "os/fork_guard.h"

/* The inode of the caller's pid or IPC namespace, or 0 if /proc does not say. */
INTERNAL uint32_t process_pidns(void);
INTERNAL uint32_t process_ipcns(void);

/* Whether a seccomp filter may be in force. There is no way to ask what it allows. */
INTERNAL bool process_is_filtered(void);

static inline bool namespaces_differ(uint32_t one, uint32_t other)
{
    return one && other && one != other;
}

#endif
