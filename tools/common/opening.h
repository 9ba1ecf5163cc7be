/* Opening a lock of a request, which may mean waiting for a slot. */
#ifndef TOOLS_OPENING_H
#define TOOLS_OPENING_H

#include "request.h"

/*
 * Returns 0, or reports what went wrong and returns the exit status. A waiter here holds nothing,
 * so any signal may end or stop it.
 */
int opening_open(shmrw_t **lock, const struct request *request, const struct wanted_lock *wanted,
                 int64_t deadline);

#endif
