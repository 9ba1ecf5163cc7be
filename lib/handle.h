/* One participant: what a process keeps to itself about a lock or semaphore that it has open. */
#ifndef SHMRW_HANDLE_H
#define SHMRW_HANDLE_H

#include "segment.h"

struct known_bell {
    sem_t *bell;
    uint32_t token;
};

/* What convoy.c remembers. */
struct pace {
    bool crowded;   /* this turn slept, or woke a sleeper */
    unsigned brisk; /* timed spans in a row that were brief */
    int64_t since;  /* the start of the span that is being timed, or 0 */
};

struct shmrw_handle {
    /* Its slot. All of this is void after a fork, when the two generations differ. */
    const _Atomic uint64_t *process_generation;
    uint64_t generation;
    struct slot *slot;
    unsigned index;
    uint64_t word;  /* as last written to the slot */
    uint64_t holds; /* 1 for a write; for a read, how deeply it is nested */
    struct pace pace;
    struct pin pin;
    bool may_spin;

    struct segment segment;
    int flags;

    /* Sleeping and waking. */
    _Atomic bool interrupted;
    sem_t *_Atomic own_bell;
    sem_t *common_bell;       /* semaphores only */
    struct known_bell *bells; /* of the other slots, by index */
    unsigned bells_open;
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
    return &handle->segment.shared->state;
}

static inline struct slot *handle_slot(const struct shmrw_handle *handle, unsigned index)
{
    return &handle->segment.shared->slots[index];
}

#endif
