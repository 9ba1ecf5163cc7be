/*
 * Ties the holds of a SHMRW_THREADS handle to the threads that took them. Each thread lists the
 * pool members that it has taken. If it ends with any, they are cleared as those of a dead process
 * are.
 */
#ifndef SHMRW_THREADS_H
#define SHMRW_THREADS_H

#include "protocol/handle_pool.h"

/* The member through which the calling thread holds the lock, or NULL. */
INTERNAL struct pool_member *thread_find_member(const struct shmrw_handle *front);

/* Takes a member for the calling thread, or finds the one that it has. */
INTERNAL int thread_take_member(struct shmrw_handle *front, struct pool_member **member);

/* The member must hold nothing. */
INTERNAL void thread_give_back(struct pool_member *member);

#endif
