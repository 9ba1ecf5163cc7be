/* A handle is one opening of a lock or a semaphore. It finds a participant for each request. */
#ifndef SHMRW_HANDLE_H
#define SHMRW_HANDLE_H

#include "api/owner.h"
#include "protocol/request.h"

struct handle {
    struct pool pool; /* first, so that the handle's address is also its first participant's */
    /*
     * Without threads or stripes, a handle has one hold at most. It then uses the first member of
     * its pool without taking it, and needs no owner.
     */
    bool is_simple;
    int flags;
    struct interrupts interrupts;
    struct owner owner; /* of its holds, unless it has SHMRW_THREADS */
    struct segment segment;
    void *block; /* from malloc; the handle lies within it */
};

/*
 * A shmrw_t pointer names a lock or one of its stripes. For the lock it is the handle's address.
 * For stripe n it is that plus 2n + 1, where nothing is stored: a handle with stripes is aligned so
 * that rounding down finds it. So a million stripes cost a process neither memory nor time.
 */
#define STRIPED_HANDLE_ALIGNMENT ((uintptr_t)2 * SHMRW_STRIPES_MAX)

static inline bool is_stripe(const shmrw_t *lock)
{
    return (uintptr_t)lock & 1;
}

static inline uintptr_t offset_from_handle(const shmrw_t *lock)
{
    return is_stripe(lock) ? (uintptr_t)lock % STRIPED_HANDLE_ALIGNMENT : 0;
}

static inline struct handle *handle_of(shmrw_t *lock)
{
    return (struct handle *)(void *)((char *)lock - offset_from_handle(lock));
}

static inline uint32_t queue_number_of(const shmrw_t *lock)
{
    return (uint32_t)(offset_from_handle(lock) + 1) / 2;
}

static inline struct participant *first_participant(struct handle *handle)
{
    return &handle->pool.first.participant;
}

static inline struct owner *calling_owner(struct handle *handle)
{
    return USUALLY(handle->flags & SHMRW_THREADS) ? owner_this_thread() : &handle->owner;
}

/* The participant through which the caller holds this lock or stripe, or NULL. */
INTERNAL struct participant *handle_find_holder(shmrw_t *lock);

/* Takes the lock or stripe, or nests in the caller's read. */
INTERNAL int handle_acquire(shmrw_t *lock, enum goal goal, unsigned reader_limit, int64_t timeout);

/* Undoes one acquisition. EPERM if the caller has none. */
INTERNAL int handle_release(shmrw_t *lock);

INTERNAL int handle_take_unit(struct handle *handle, int64_t timeout);

/*
 * If the post is to back off, this sets `*taker`. The caller then may call convoy_back_off with it,
 * and must call handle_end_post. Both are async-signal-safe.
 */
INTERNAL int handle_post_unit(struct handle *handle, struct participant **taker);
INTERNAL void handle_end_post(struct handle *handle, struct participant *taker);

#endif
