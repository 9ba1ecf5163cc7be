/* Opening and closing a handle, on a lock or a semaphore. */
#ifndef SHMRW_OPEN_H
#define SHMRW_OPEN_H

#include "protocol/handle.h"

#define OPEN_PUBLIC_FLAGS                                                                          \
    (SHMRW_CREATE | SHMRW_EXCL | SHMRW_SYSV | SHMRW_INTERRUPTIBLE | SHMRW_NOYIELD | SHMRW_THREADS)

struct open_request {
    const char *name;
    int flags;                           /* the caller has refused those that it does not know */
    const struct shmrw_options *options; /* may be NULL */
    enum kind kind;
    unsigned count; /* a new semaphore's */
};

INTERNAL int open_handle(struct shmrw_handle **opened, const struct open_request *request);

/* Releases what the handle holds, and frees it. */
INTERNAL void close_handle(struct shmrw_handle *handle);

#endif
