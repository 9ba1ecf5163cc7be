/* The private memory of one open handle on a lock or semaphore. */
#ifndef SHMRW_HANDLE_H
#define SHMRW_HANDLE_H

#include "os/fork_guard.h"
#include "protocol/interrupt.h"
#include "segment/segment.h"

struct known_wake_sem {
    sem_t *wake_sem;
    uint32_t token;
};

/* What convoy.c remembers, to tell whether the program locks in a tight loop. */
struct loop_timing {
    bool contended;       /* this acquisition slept, or woke a sleeper */
    unsigned countdown;   /* unlocks until it next checks whether to yield; 0 if it is not pacing */
    int64_t since;        /* the start of the span that is being timed, or 0 */
    unsigned short_spans; /* how many timed spans in a row were short */
    unsigned futile;      /* how many checks in a row found pacing to be of no use */
    int64_t checked_at;
    int64_t yielded_at;
};

/* No process has this generation, so a handle that is given it has no slot. */
#define NO_GENERATION UINT64_MAX

struct shmrw_handle {
    /* Its slot. All of this is void after a fork, when the two generations differ. */
    const _Atomic uint64_t *process_generation;
    _Atomic uint64_t generation;
    struct slot *slot;
    unsigned index;
    uint64_t word;  /* as last written to the slot */
    uint64_t holds; /* 1 for a write; for a read, how deeply it is nested */
    struct loop_timing loop_timing;
    bool may_spin;
    unsigned reader_limit; /* while shmrw_rdlock_limit waits, and otherwise 0 */

    struct segment *segment;  /* allocated; the threads of a SHMRW_THREADS handle share one */
    struct shared *shared;    /* segment->shared, one load nearer for the fast path */
    struct handle_pool *pool; /* with SHMRW_THREADS: the handles that have the slots */
    int flags;
    bool inheritable; /* a child can keep the slot alive: see struct byte_request */

    struct byte_lock byte_lock;
    /*
     * Where the process cannot rely on its generation, or the program could end the byte lock by
     * closing a descriptor, each call must ask the kernel. Such a handle has its generation here,
     * and NO_GENERATION above, which keeps it off the fast path. For other handles this is 0.
     */
    _Atomic uint64_t checked_generation;

    /* Sleeping and waking. */
    _Atomic uint64_t close_guard;
    struct interrupts interrupts;
    struct interrupt_cursor interrupt; /* into its own interrupts, or those of its pool's front */
    sem_t *_Atomic own_wake_sem;
    sem_t *common_wake_sem;           /* semaphores only */
    struct known_wake_sem *wake_sems; /* of the other slots, by index; NULL until needed */
    _Atomic int64_t crowd_seen_at;    /* or 0 */

    /* Semaphores only: see sem_convoy.c. */
    _Atomic uintptr_t unit_timing_user;
    struct loop_timing unit_timing;
};

/* The fast path's test. If it is false, handle_has_slot decides. */
static inline bool handle_surely_has_slot(const struct shmrw_handle *handle)
{
    /* Relaxed: they change only in a new child, where they differ until the handle's own claim. */
    return atomic_load_explicit(handle->process_generation, memory_order_relaxed) ==
           atomic_load_explicit(&handle->generation, memory_order_relaxed);
}

/* False in the child of a fork, until the handle claims a slot there. */
static inline bool handle_has_slot(const struct shmrw_handle *handle)
{
    return USUALLY(handle_surely_has_slot(handle)) ||
           (handle->checked_generation && process_has_generation(handle->checked_generation));
}

static inline struct state *handle_state(const struct shmrw_handle *handle)
{
    return &handle->shared->state;
}

static inline struct slot *handle_slot(const struct shmrw_handle *handle, unsigned index)
{
    return &handle->shared->slots[index];
}

#endif
