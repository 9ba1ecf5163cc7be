/*
 * The slots behind a SHMRW_THREADS handle.
 *
 * The handle that the program has, the front, owns no slot. It has a pool of ordinary handles, its
 * members, which share its mapping and have a slot each. A caller takes a member for as long as it
 * waits and holds, so the protocol sees one more participant and knows nothing of threads. The pool
 * grows when every member is taken, and never shrinks.
 */
#ifndef SHMRW_HANDLE_POOL_H
#define SHMRW_HANDLE_POOL_H

#include "protocol/handle.h"

struct pool_member {
    struct shmrw_handle handle;
    _Atomic uint64_t use; /* how often it was taken, above an enum member_state */
    struct shmrw_handle *front;

    /* For whoever has taken it: the head of a list of members, and the next in that list. */
    struct pool_member **list;
    struct pool_member *next;
};

/* A handle on the front's mapping. It claims a slot at its first acquisition, as after a fork. */
INTERNAL struct shmrw_handle handle_without_slot(struct shmrw_handle *front);

/* Gives the front a pool with one member. After an error, too, pool_close must follow. */
INTERNAL int pool_open(struct shmrw_handle *front);

/* Closes every member, after waiting for those that are being given back. None may be taken. */
INTERNAL void pool_close(struct shmrw_handle *front);

/* How many members are taken, and are not yet being given back. */
INTERNAL unsigned pool_count_taken(const struct shmrw_handle *front);

/*
 * Takes a member that holds nothing. `*hint` is the caller's, starts as 0, and leads it to the
 * member that it had last. If the pool has to grow, this fails as slot_claim does. In the child of
 * a fork the pool starts empty: never touch a member that was taken in the parent.
 */
INTERNAL int pool_take(struct shmrw_handle *front, unsigned *hint, struct pool_member **taken);

/* Call before a member's last unlock, since the next holder may close the front at once. */
INTERNAL void pool_begin_giving_back(struct pool_member *member);
INTERNAL void pool_give_back(struct pool_member *member);

/* Async-signal-safe, if `visit` is. */
INTERNAL void pool_for_each(const struct handle_pool *pool, void (*visit)(struct shmrw_handle *));

/* The first member that passes the test, or NULL. Async-signal-safe, if `test` is. */
INTERNAL struct shmrw_handle *pool_find(const struct handle_pool *pool,
                                        bool (*test)(struct shmrw_handle *));

#endif
