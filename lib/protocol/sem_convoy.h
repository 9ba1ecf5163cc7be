/*
 * Breaking convoys on a FIFO semaphore that is used as a lock is: a thread takes a unit and soon
 * posts it again. That post backs off as an unlock does. Any other post never does.
 *
 * Nor does any post once some thread has waited twice without posting. The semaphore then counts
 * something else, such as the tasks of a work queue, whose idle workers never leave the queue.
 */
#ifndef SHMRW_SEM_CONVOY_H
#define SHMRW_SEM_CONVOY_H

#include "protocol/handle.h"

/* These bracket a wait. The first returns what the second takes as `timed`. */
INTERNAL bool sem_convoy_before_wait(struct shmrw_handle *handle);
INTERNAL void sem_convoy_after_wait(struct shmrw_handle *handle, bool timed, bool took_unit);

/*
 * These bracket a post, and are async-signal-safe. Call the second only if the first has returned a
 * handle, which is the one given or a member of its pool.
 */
INTERNAL struct shmrw_handle *sem_convoy_before_post(struct shmrw_handle *handle);
INTERNAL void sem_convoy_after_post(struct shmrw_handle *taker);

#endif
