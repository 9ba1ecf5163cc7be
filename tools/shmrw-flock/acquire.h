/* Taking the kernel's lock, in order of arrival. */
#ifndef FLOCK_ACQUIRE_H
#define FLOCK_ACQUIRE_H

#include "options.h"

/*
 * Applies the options' operation to the descriptor. The deadline is by the monotonic clock, and
 * INT64_MAX for none. Returns 0, EWOULDBLOCK if it gave up, ENOMEM if there was no timer to be had,
 * or the error of flock(2).
 */
int acquire(int fd, const struct options *options, int64_t deadline);

#endif
