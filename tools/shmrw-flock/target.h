/* The file that is to be locked, and the kernel's lock on it. */
#ifndef FLOCK_TARGET_H
#define FLOCK_TARGET_H

#include "options.h"

/* Opens or creates the file, for the command to inherit. Returns 0, or else an exit status. */
int target_open(const char *path, int *fd);

/* Calls flock(2) with the options' operation, and LOCK_NB or 0. Returns 0 or an error number. */
int target_lock(int fd, const struct options *options, int flags);

#endif
