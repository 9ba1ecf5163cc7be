/*
 * The System V segment of a lock. Its random key is written to the lock file before the segment
 * exists, so a killed creator leaks nothing. Whichever process first opens the lock creates the
 * segment, so no opener has to wait for another.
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

/* Creates the segment unless it exists, and attaches it. */
INTERNAL int sysv_build(const struct sysv *sysv, struct shared **shared);

/* Returns EIDRM if the segment is gone, and EPROTO or EACCES if the key belongs to another. */
INTERNAL int sysv_attach(const struct sysv *sysv, bool writable, struct shared **shared);

/* Also succeeds if the segment is gone, or if the key belongs to another segment. */
INTERNAL int sysv_remove(const struct sysv *sysv);

#endif
