#include "protocol/change.h"

#include "os/futex.h"
#include "protocol/wait.h"

SLOW_PATH void change_wake_watchers(struct state *state)
{
    /* If the exchange fails, another process has made the word even and wakes them. */
    uint32_t seen = state->watchers;
    if (seen & 1 && atomic_compare_exchange_strong(&state->watchers, &seen, seen + 1))
        futex_wake_all(&state->watchers);
}

int change_watch(struct shmrw_handle *handle, struct wait *wait, uint64_t version)
{
    _Atomic uint32_t *watchers = &handle_state(handle)->watchers;
    for (;;) {
        const uint32_t announced = atomic_fetch_or(watchers, 1) | 1;
        if (segment_removed(handle->segment))
            return EIDRM;
        if (change_version(handle) != version)
            return 0;
        const int64_t now = clock_now();
        if (now >= wait->deadline)
            return ETIMEDOUT;
        if (wait_interrupted(handle, wait))
            return EINTR;
        futex_wait(watchers, announced, wait_limit(handle, wait, now + LONGEST_SLEEP));
    }
}

int change_wait(struct shmrw_handle *handle, uint64_t version, int64_t timeout)
{
    /* Many threads may watch through one handle, and an interrupt must reach each of them. */
    struct interrupt_cursor own_cursor = interrupt_cursor_now(&handle->interrupts);
    struct wait wait;
    wait_begin_unqueued(handle, &wait, timeout);
    if (handle->pool)
        wait.interrupt = &own_cursor;
    const int error = change_watch(handle, &wait, version);
    wait_end(handle, &wait);
    return error;
}
