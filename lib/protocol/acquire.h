/* Taking and releasing the lock through a handle that has, or can claim, a slot of its own. */
#ifndef SHMRW_ACQUIRE_H
#define SHMRW_ACQUIRE_H

#include "protocol/handle.h"

enum access {
    ACCESS_READ,
    ACCESS_WRITE,
    ACCESS_WRITE_SAFELY, /* changes the value by stores alone, so its death leaves no mark */
};

struct lock_request {
    enum access access;
    unsigned reader_limit; /* 0 for none */
};

static inline bool holds_lock(const struct shmrw_handle *handle)
{
    return USUALLY(handle->holds) && handle_has_slot(handle);
}

static inline bool holds_write(const struct shmrw_handle *handle)
{
    return holds_lock(handle) && !(handle->word & WORD_READER);
}

/* What a successful acquisition returns. */
static inline int acquisition_result(const struct shmrw_handle *handle)
{
    return handle_state(handle)->marked ? EOWNERDEAD : 0;
}

static inline bool acquired(int result)
{
    return result == 0 || result == EOWNERDEAD;
}

/* Whether acquire_directly will do. It is false for the front of a pool. */
static inline bool can_acquire_directly(const struct shmrw_handle *handle)
{
    return USUALLY(!handle->holds) && USUALLY(!handle->loop_timing.since) &&
           USUALLY(handle_surely_has_slot(handle));
}

INTERNAL int acquire_directly(struct shmrw_handle *handle, struct lock_request request,
                              int64_t timeout);

/*
 * Its first and last steps. Joining returns true if there is no need to wait in between. It sets
 * the handle's `reader_limit`, which the caller clears after the wait.
 */
INTERNAL bool acquire_join(struct shmrw_handle *handle, struct lock_request request);
INTERNAL int acquire_enter(struct shmrw_handle *handle, enum access access);

/* Also deals with re-entry, a handle inherited by fork, and the timing of tight loops. */
INTERNAL int acquire_in_any_state(struct shmrw_handle *handle, struct lock_request request,
                                  int64_t timeout);

/* The handle must hold a read that is not nested. After an error it still does. */
INTERNAL int acquire_upgrade(struct shmrw_handle *handle, int64_t timeout);

/* Undoes one acquisition. */
INTERNAL void acquire_release(struct shmrw_handle *handle);

/* Its step once no hold is left. Returns true if convoy_back_off is due. */
INTERNAL bool acquire_leave(struct shmrw_handle *handle);

/* Ends the handle's hold as its death would, with the mark if that is due. It keeps its slot. */
INTERNAL void acquire_abandon(struct shmrw_handle *handle);

#endif
