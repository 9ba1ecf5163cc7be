/* One participant: what a process keeps to itself about a lock or semaphore that it has open. */
#ifndef SHMRW_HANDLE_H
#define SHMRW_HANDLE_H

#include "segment/segment.h"

struct known_wake_sem {
    sem_t *wake_sem;
    uint32_t token;
};

/* What convoy.c remembers. */
struct loop_timing {
    bool contended;       /* this turn slept, or woke a sleeper */
    unsigned short_spans; /* timed spans in a row that were brief */
    int64_t since;        /* the start of the span that is being timed, or 0 */
};

struct shmrw_handle {
    /* Its slot. All of this is void after a fork, when the two generations differ. */
    const _Atomic uint64_t *process_generation;
    uint64_t generation;
    struct slot *slot;
    unsigned index;
    uint64_t word;  /* as last written to the slot */
    uint64_t holds; /* 1 for a write; for a read, how deeply it is nested */
    struct loop_timing loop_timing;
    struct byte_lock byte_lock;
    bool may_spin;

    struct segment *segment; /* allocated; the threads of a SHMRW_THREADS handle share one */
    struct shared *shared;   /* segment->shared, one load nearer for the fast path */
    int flags;
    bool inheritable; /* a child can keep the slot alive: see struct byte_request */

    /* Sleeping and waking. */
    _Atomic bool interrupted;
    sem_t *_Atomic own_wake_sem;
    sem_t *common_wake_sem;           /* semaphores only */
    struct known_wake_sem *wake_sems; /* of the other slots, by index */
    unsigned wake_sems_open;
};

/* False in the child of a fork, until the handle claims a slot there. */
static inline bool handle_has_slot(const struct shmrw_handle *handle)
{
    /* Relaxed: it changes only in a new child, from one value that differs to another. */
    return atomic_load_explicit(handle->process_generation, memory_order_relaxed) ==
           handle->generation;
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
