#include "protocol/close_guard.h"

#include "os/grace.h"

/*
 * The guard's lower half counts the threads inside. Its upper half is the process's generation,
 * since a child inherits the count but not the threads. This is the guard with nobody inside.
 */
static uint64_t empty_guard(const struct shmrw_handle *handle)
{
    return *handle->process_generation << 32;
}

static bool counts_this_process(uint64_t guard_word, uint64_t empty)
{
    return guard_word >> 32 == empty >> 32;
}

void close_guard_enter(struct shmrw_handle *handle)
{
    const uint64_t empty = empty_guard(handle);
    uint64_t seen = handle->close_guard;
    while (!atomic_compare_exchange_weak(&handle->close_guard, &seen,
                                         (counts_this_process(seen, empty) ? seen : empty) + 1))
        continue;
}

void close_guard_leave(struct shmrw_handle *handle)
{
    handle->close_guard--;
}

void close_guard_wait(const struct shmrw_handle *handle)
{
    const uint64_t empty = empty_guard(handle);
    for (;;) {
        const uint64_t seen = handle->close_guard;
        if (seen == empty || !counts_this_process(seen, empty))
            return;
        clock_pause(GRACE_POLL);
    }
}
