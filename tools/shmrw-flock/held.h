/* The flock(2) locks that the caller has already, as /proc shows them. */
#ifndef FLOCK_HELD_H
#define FLOCK_HELD_H

#include <stdbool.h>
#include <sys/stat.h>

/* Whether /proc is there. Without it, the other two always say no. */
bool held_is_known(void);

/* Whether this descriptor has a lock of either kind. */
bool held_by_descriptor(int fd);

/* Whether this process or one of its ancestors has a shared lock on the file. */
bool held_shared_by_ancestor(const struct stat *file);

#endif
