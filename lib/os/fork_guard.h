/*
 * Coping with fork: the library's one mutex, and telling a child from its parent.
 *
 * The fork guard keeps out the library's other threads and the calling thread's signal handlers.
 * A fork waits for the guard to be free, but does not hold it while it runs: another fork handler
 * may be waiting for a mutex that the library's caller has, and then the two would deadlock.
 * So a fork that is already under way can copy the process in the middle of a guarded section.
 * The child then gets a fresh guard, and cleans up what it should not have inherited.
 *
 * Code under the guard must not allocate memory, take a lock of the C library, or wait for another
 * process or thread. A forking thread may hold any of those while it waits for the guard.
 */
#ifndef SHMRW_FORK_GUARD_H
#define SHMRW_FORK_GUARD_H

#include "os/internal.h"

/* The guard nests. */
INTERNAL void fork_guard_enter(void);
INTERNAL void fork_guard_leave(void);

/* Under the guard. If this is false, no call of fork copies the process until the guard is left. */
INTERNAL bool fork_is_under_way(void);

/*
 * Under the guard. Sets the function that runs in each child, under the guard, before any other
 * guarded section. It is told whether the fork may have interrupted one in the parent.
 */
INTERNAL void fork_set_child_cleanup(void (*cleanup)(bool interrupted));

/* For that function: whether MADV_DONTFORK was ignored in this fork, as it is by qemu-user. */
INTERNAL bool fork_ignored_dontfork(void);

/* Whether a byte can be read, found without the risk of a fault. Call under the guard. */
INTERNAL bool address_is_readable(void *address);

/*
 * Returns the address of this process's generation: a number that is never 0, and that differs from
 * every value that it had in the process's ancestors. In a new child it may read 0 at first.
 */
INTERNAL int process_generation(const _Atomic uint64_t **generation);

/*
 * Whether that number changes even in a child of _Fork or clone, which run no fork handlers. That
 * takes MADV_WIPEONFORK. Without it, only process_has_generation can be relied on.
 */
INTERNAL bool process_generation_is_reliable(void);
INTERNAL bool process_has_generation(uint64_t generation);

/* Runs the child's cleanup now, if this is a child in which it has not run yet. */
INTERNAL void process_notice_fork(void);

#endif
