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

#include <signal.h>

/* Blocks all signals in the calling thread, and gives the mask that it had. */
INTERNAL void signals_block(sigset_t *old_mask);
INTERNAL void signals_restore(const sigset_t *old_mask);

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
 * A process's generation is a number that differs from every value that it had in the process's
 * ancestors. In a new child it may read 0 at first. This must succeed before it is recorded.
 */
INTERNAL int fork_detection_start(void);
INTERNAL uint64_t process_generation(void);

/* Records which process some private state belongs to. Zeros stand for none. */
struct generation {
    _Atomic uint64_t number;
    _Atomic uint64_t trusted; /* the number plus one, or 0 if the quick test must fail */
};

/* Records the calling process. Without `trust`, only the full test will say that it is current. */
INTERNAL void generation_set(struct generation *generation, bool trust);
INTERNAL void generation_clear(struct generation *generation);

/*
 * The quick test proves nothing if it fails. It always does without MADV_WIPEONFORK, since a child
 * of _Fork or clone runs no fork handlers; the full test then asks the kernel. Both are
 * async-signal-safe.
 */
INTERNAL bool generation_is_surely_current(const struct generation *generation);
INTERNAL bool generation_is_current(const struct generation *generation);

/* Runs the child's cleanup now, if this is a child in which it has not run yet. */
INTERNAL void process_notice_fork(void);

#endif
