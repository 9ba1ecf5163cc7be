/* The steps of taking a unit of the FIFO semaphore. */
#ifndef SHMRW_SEMAPHORE_H
#define SHMRW_SEMAPHORE_H

#include "protocol/wait.h"

/* Takes a place in the queue. Returns true if the handle may take a unit at once. */
INTERNAL bool semaphore_join(struct shmrw_handle *handle);

/* Returns 0 once it may, or ETIMEDOUT, EINTR or EIDRM. It keeps its place, and can be repeated. */
INTERNAL int semaphore_await_unit(struct shmrw_handle *handle, struct wait *wait);

/* Takes the unit, and leaves the queue. */
INTERNAL void semaphore_take_unit(struct shmrw_handle *handle);

#endif
