/* Reaching behind the library's back, to the objects of the lock under test. */
#ifndef TESTS_INSIDE_H
#define TESTS_INSIDE_H

#include "layout.h"

/* The lock's file in /dev/shm. */
const char *anchor_path(void);
bool anchor_exists(void);

struct header read_anchor(void);
bool read_anchor_if_any(struct header *header); /* for when another may be removing it */
void write_anchor(const struct header *header);

/* Locks a byte of the anchor, as a participant would, until the descriptor is closed. */
int hold_anchor_byte(unsigned byte);

/* Leaves the lock with a writer that was killed while it held it. */
void leave_dead_writer(void);

#endif
