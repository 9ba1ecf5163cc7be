/* What the lock offers to the rest of the library. */
#ifndef SHMRW_RWLOCK_H
#define SHMRW_RWLOCK_H

#include "protocol/acquire.h"

/* The write lock, for one who changes the value by stores alone: its death leaves no mark. */
INTERNAL int rwlock_write_safely(shmrw_t *lock, int64_t timeout);

/* The handle whose slot has the caller's hold: this one, a member of its pool, or NULL. */
INTERNAL struct shmrw_handle *rwlock_holder(shmrw_t *lock);

#endif
