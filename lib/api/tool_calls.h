#ifndef SHMRW_TOOL_CALLS_H
#define SHMRW_TOOL_CALLS_H
#include "api/tools.h"
static inline int shmrw_tool_wrlock_safely(shmrw_t *lock, int64_t timeout_ns)
{
    const int result = shmrw_wrlock_for(lock, timeout_ns);
    shmrw_tool_set_marking(lock, false);
    return result;
}
#endif
