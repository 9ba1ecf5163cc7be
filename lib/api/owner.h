/*
 * An owner is who a hold belongs to: with SHMRW_THREADS a thread, and otherwise the handle. It has
 * a table of the pool members that it has taken, by the lock or stripe that each one holds. If a
 * thread ends with any, they are cleared as those of a dead process are.
 */
#ifndef SHMRW_OWNER_H
#define SHMRW_OWNER_H

#include "protocol/pool.h"

/* It starts as zeros. */
struct owner {
    struct generation generation; /* in any other process the rest is void */
    struct pool_hint hint;
    struct member *newest;   /* its latest hold, if that has not moved to the table */
    size_t count;            /* in the table */
    size_t mask;             /* one less than the number of buckets */
    struct member **buckets; /* each a list through `next_held` */
    struct member *only_bucket;
    bool ending;
};

INTERNAL struct owner *owner_this_thread(void);

/* Call before taking and adding a member, unless it holds nothing and pool_take_again succeeds. */
INTERNAL int owner_prepare(struct owner *owner);

INTERNAL bool owner_holds_nothing(const struct owner *owner);

/* The member through which it holds this lock or stripe, or NULL. */
INTERNAL struct member *owner_find(const struct owner *owner, const shmrw_t *lock);

INTERNAL void owner_add(struct owner *owner, struct member *member, const shmrw_t *lock);
INTERNAL void owner_remove(struct owner *owner, const struct member *member);

/* Frees its table, and makes it as it was at the start. */
INTERNAL void owner_clear(struct owner *owner);

#endif
