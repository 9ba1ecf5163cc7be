/* Living in somebody else's process: its forks, its signals, and its cancelled threads. */
#ifndef SHMRW_PROCESS_H
#define SHMRW_PROCESS_H

#include "os/internal.h"

/*
 * The guard keeps out the library's other threads, fork, and the calling thread's signal handlers.
 * Nothing waits for another process while it is held. It nests, for the sake of fork handlers that
 * were registered before the library was loaded and so run inside it.
 */
INTERNAL void fork_guard_enter(void);
INTERNAL void fork_guard_leave(void);

/*
 * Gives the address of a number that tells this process from those that it was forked from: after a
 * fork it no longer holds any value that it held before.
 */
INTERNAL int process_generation(const _Atomic uint64_t **generation);

/* Brackets code that calls cancellation points. The first returns what the second takes. */
INTERNAL int cancel_disable(void);
INTERNAL void cancel_restore(int state);

/* The inode of the caller's pid or IPC namespace, or 0 if /proc does not say. */
INTERNAL uint32_t process_pidns(void);
INTERNAL uint32_t process_ipcns(void);

static inline bool namespaces_differ(uint32_t one, uint32_t other)
{
    return one && other && one != other;
}

#endif
