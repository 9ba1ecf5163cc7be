/* The monotonic clock has another origin in each time namespace. */
#ifndef SHMRW_TIME_NAMESPACE_H
#define SHMRW_TIME_NAMESPACE_H

#include "os/internal.h"

#include <sys/types.h>

/* True if the kernel is known to have no time namespaces, so that all processes share one clock. */
INTERNAL bool time_namespaces_absent(void);

/* How far that process's clock is ahead of the caller's. False if /proc does not say. */
INTERNAL bool time_namespace_lead(pid_t pid, int64_t *lead);

#endif
