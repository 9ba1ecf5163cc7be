/* Removing a lock or a semaphore. */
#ifndef SHMRW_REMOVE_H
#define SHMRW_REMOVE_H

#include "segment/segment.h"

enum removal {
    REMOVE_IF_NEVER_USED, /* undoes a creation whose open failed */
    REMOVE_IF_UNNEEDED,   /* closed, empty and unmarked */
    REMOVE_IF_CLOSED,
    REMOVE_BY_FORCE,
};

/*
 * Also finishes the removal of a process that died. Returns ENOENT if the name no longer leads to
 * this lock, and EBUSY if the lock is in use or another remover makes no progress.
 */
INTERNAL int remove_segment(struct segment *segment, enum removal removal);

/* Removes the wake semaphores and the System V segment of a lock whose removal has been decided. */
INTERNAL int remove_parts(struct segment *segment);

/* The public unlink calls. */
INTERNAL int remove_named(const char *name, int flags, enum kind kind);

#endif
