/* Taking a lock or a semaphore out of the system. */
#ifndef SHMRW_REMOVE_H
#define SHMRW_REMOVE_H

#include "segment/segment.h"

enum removal {
    REMOVE_IF_NEVER_USED, /* undoes a creation whose open failed */
    REMOVE_IF_CLOSED,
    REMOVE_BY_FORCE,
};

/*
 * Also finishes a removal that was begun by a process that died. Gives ENOENT if the name has moved
 * on, and EBUSY if the lock is in use or another remover does not get on.
 */
INTERNAL int remove_segment(struct segment *segment, enum removal removal);

/* Removes the wake semaphores and the System V segment of a lock whose removal has been decided. */
INTERNAL int remove_parts(const struct segment *segment);

/* The public unlink calls. */
INTERNAL int remove_named(const char *name, int flags, enum kind kind);

#endif
