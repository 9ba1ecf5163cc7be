/*
 * Waiting for the value to change, outside the queue and without a slot.
 *
 * The version is the last ticket plus one. A writer draws its ticket before it changes anything, so
 * it cannot die between the change and the new version, and any later acquisition queues behind it.
 *
 * A watcher makes `watchers` odd, reads the version, and sleeps on that word as a futex. A writer
 * draws, and on leaving makes an odd word even and wakes them all. So one of the two sees the
 * other. The word only counts up, so a watcher that is late to sleep finds it changed. A writer
 * that is killed, or is of release 1, wakes nobody: watchers also look about once a second.
 */
#ifndef SHMRW_CHANGE_H
#define SHMRW_CHANGE_H

#include "protocol/handle.h"

static inline uint64_t change_version(const struct shmrw_handle *handle)
{
    return handle_state(handle)->last_ticket + 1;
}

/* Returns 0 once the version differs from the one given, or ETIMEDOUT, EINTR or EIDRM. */
INTERNAL int change_wait(struct shmrw_handle *handle, uint64_t version, int64_t timeout);

/* The same, within a wait that the caller has begun. */
struct wait;
INTERNAL int change_watch(struct shmrw_handle *handle, struct wait *wait, uint64_t version);

INTERNAL void change_wake_watchers(struct state *state);

/* Makes every watcher look at the version again. Async-signal-safe. */
static inline void change_announce(struct state *state)
{
    if (RARELY(state->watchers & 1))
        change_wake_watchers(state);
}

#endif
