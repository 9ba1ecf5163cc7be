/* Finding the cycles of waiting among locks. */
#ifndef SHMRW_DEADLOCK_H
#define SHMRW_DEADLOCK_H

#include "locks.h"

struct deadlock_member {
    const struct lock *lock;
    const struct shmrw_tool_member *member;
};

struct deadlock {
    bool certain; /* else it depends on something that cannot be seen, such as which thread holds */
    bool timed;   /* one of its waiters is known to have a timeout */
    size_t name_count;
    const char **names; /* of its locks, in the order in which they were given */
    size_t member_count;
    struct deadlock_member *members;
    struct deadlock *next;
};

/* Sets `deadlock` in each lock that is part of one. Returns them all, for deadlocks_free. */
struct deadlock *deadlocks_find(struct locks *locks);

void deadlocks_free(struct deadlock *deadlocks);

#endif
