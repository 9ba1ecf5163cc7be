/* Opening and closing a handle, on a lock or a semaphore. */
#ifndef SHMRW_OPEN_H
#define SHMRW_OPEN_H

#include "api/handle.h"

#define OPEN_PUBLIC_FLAGS                                                                          \
    (SHMRW_CREATE | SHMRW_EXCL | SHMRW_SYSV | SHMRW_INTERRUPTIBLE | SHMRW_NOYIELD |                \
     SHMRW_THREADS | SHMRW_ANONYMOUS)

struct opening {
    const char *name;
    int flags;                           /* the caller has refused those that it does not know */
    const struct shmrw_options *options; /* may be NULL */
    enum kind kind;
    unsigned count; /* a new semaphore's */
};

INTERNAL int open_handle(shmrw_t **opened, const struct opening *opening);

/* Releases what the caller holds, and frees the handle. EBUSY if others hold or wait. */
INTERNAL int close_handle(struct handle *handle);

#endif
