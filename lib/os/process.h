/* The process that the library runs in: its cancelled threads, its namespaces and its sandbox. */
#ifndef SHMRW_PROCESS_H
#define SHMRW_PROCESS_H

#include "os/fork_guard.h"

/* Put these around calls that are cancellation points. Pass the first's result to the second. */
INTERNAL int cancel_disable(void);
INTERNAL void cancel_restore(int state);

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
