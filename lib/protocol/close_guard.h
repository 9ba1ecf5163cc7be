/*
 * A thread whose wait has ended may close the handle at once, while the interrupt or post that
 * ended it is still using the handle. Such a call stays inside the guard, and a close waits for it.
 */
#ifndef SHMRW_CLOSE_GUARD_H
#define SHMRW_CLOSE_GUARD_H

#include "protocol/handle.h"

/* Any number of threads may be inside. Both are async-signal-safe. */
INTERNAL void close_guard_enter(struct shmrw_handle *handle);
INTERNAL void close_guard_leave(struct shmrw_handle *handle);

/* Returns once no thread of this process is inside. Call after process_notice_fork. */
INTERNAL void close_guard_wait(const struct shmrw_handle *handle);

#endif
