/*
 * The System V segment of a lock. Its random key is in the lock file before the segment exists, so
 * a killed creator leaks nothing, and whoever opens the lock first makes it, so none waits for
 * another.
 */
#ifndef SHMRW_SYSV_H
#define SHMRW_SYSV_H

#include "segment/layout.h"
#include "segment/shm_file.h"

struct sysv {
    key_t key;
    uint64_t id;
    size_t size;
    struct ownership ownership;
};

/* Finds a key that no segment has. */
INTERNAL int sysv_choose_key(int32_t *key);

/* Makes the segment unless it exists, and attaches it. */
INTERNAL int sysv_build(const struct sysv *sysv, struct shared **shared);

/* Gives EIDRM if the segment is gone, and EPROTO or EACCES if the key leads to somebody else's. */
INTERNAL int sysv_attach(const struct sysv *sysv, bool writable, struct shared **shared);

/* Succeeds too if there is nothing of this lock's to remove. */
INTERNAL int sysv_remove(const struct sysv *sysv);

#endif
