/* Direct access to the objects of the lock under test, without the library. */
#ifndef TESTS_RAW_SEGMENT_H
#define TESTS_RAW_SEGMENT_H

#include "segment/layout.h"

/* The lock's file in /dev/shm. */
const char *lockfile_path(void);
bool lockfile_exists(void);

struct header read_lockfile(void);
bool read_lockfile_if_any(struct header *header); /* for when another may be removing it */
void write_lockfile(const struct header *header);

/* Locks a byte of the lock file, as a participant would, until the descriptor is closed. */
int hold_lockfile_byte(unsigned byte);

/*
 * Acts as a process that is recovering the first slot, until the descriptor is closed. Returns -1
 * if the slot's byte is locked.
 */
int pose_as_recoverer(void);

/* Leaves the lock with a writer that was killed while it held it. */
void leave_dead_writer(void);

#endif
