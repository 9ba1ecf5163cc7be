/*
 * The participants of one handle. A caller takes one for as long as it waits and holds, so the
 * protocol knows nothing of threads, tasks, or how many stripes one caller holds. The pool grows
 * when every member is taken. While slots are scarce it gives back the idle members' slots, but it
 * keeps their memory, since a signal handler may be walking the list.
 */
#ifndef SHMRW_POOL_H
#define SHMRW_POOL_H

#include "protocol/queue.h"

struct member {
    struct participant participant;
    _Atomic uint64_t use; /* how often it has been given back, above an enum member_state */
    unsigned idle_state;  /* the state that it is given back in */
    struct pool *pool;
    struct member *_Atomic next;

    /* For whoever has taken it: see api/owner.h. */
    const shmrw_t *_Atomic lock;
    struct member *next_held;
};

struct pool {
    struct member first;
    uint64_t serial;              /* never used again in this process, and new in a child */
    _Atomic uint32_t claims_seen; /* the lock's claims when there was last nothing to give back */
    struct generation generation; /* of the process whose threads have taken the members */
    _Atomic uint64_t visitors;
    _Atomic int64_t trimmed_at;
    _Atomic int64_t regretted_at;
};

/* Leads a caller to the member that it had last. It starts as zeros. */
struct pool_hint {
    uint64_t serial;
    struct member *member;
};

/* Claims a slot for the first member. After an error, too, pool_close must follow. */
INTERNAL int pool_open(struct pool *pool, struct segment *segment, int flags);

/* Waits for visitors, and for members that are being given back. None may be taken. */
INTERNAL void pool_close(struct pool *pool);

/*
 * Takes a member that has a slot and holds nothing, and leaves it in the hint. It may have arrived
 * already, so the caller must at once join the queue as it has said. If the pool has to grow, this
 * fails as slot_ensure does. In the child of a fork, never touch a member that the parent took.
 */
INTERNAL int pool_take(struct pool *pool, struct pool_hint *hint, enum arrival arrival);

/* The same, but only the member that is in the hint. */
INTERNAL bool pool_take_again(const struct pool *pool, const struct pool_hint *hint,
                              enum arrival arrival);

/* Call before a member's last unlock, since the next holder may close the handle at once. */
INTERNAL void pool_begin_giving_back(struct member *member);
INTERNAL void pool_give_back(struct member *member);

/* Whether it has been taken in this process, and is not yet being given back. */
INTERNAL bool pool_member_is_taken(const struct member *member);

/*
 * Gives back the slots of the idle members, all but `keep` of them. With 0 that includes the first
 * member's, so no other thread may be taking a member meanwhile.
 */
INTERNAL void pool_trim(struct pool *pool, unsigned keep);

/*
 * A thread whose wait has ended may close the handle at once, while the interrupt or post that
 * ended it is still using the handle. Such a call is a visitor. Both are async-signal-safe.
 */
INTERNAL void pool_begin_visit(struct pool *pool);
INTERNAL void pool_end_visit(struct pool *pool);

#endif
