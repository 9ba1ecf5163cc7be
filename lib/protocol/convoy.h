/* Giving up the processor after an unlock, to break a convoy or to keep one from forming. */
#ifndef SHMRW_CONVOY_H
#define SHMRW_CONVOY_H

#include "protocol/participant.h"

/* These bracket a request for the lock. */
INTERNAL void convoy_before_request(struct participant *self);
INTERNAL void convoy_after_request(struct participant *self, bool entered);

/* These bracket an unlock. The second returns true if convoy_back_off is due. */
INTERNAL void convoy_before_release(struct participant *self);
INTERNAL bool convoy_after_release(struct participant *self);

/* These bracket a request for a semaphore's unit. */
INTERNAL void convoy_before_unit(struct participant *self);
INTERNAL void convoy_after_unit(struct participant *self, bool taken);

/*
 * The first returns true if the calling thread took its last unit through this participant. Then,
 * after the post, the second says whether convoy_back_off is due, and the third must come last.
 * They are async-signal-safe, and need not own the participant.
 */
INTERNAL bool convoy_before_post(struct participant *self);
INTERNAL bool convoy_after_post(struct participant *self);
INTERNAL void convoy_end_post(struct participant *self);

/* It may yield the processor. It leaves errno alone. */
INTERNAL void convoy_back_off(struct participant *self);

#endif
