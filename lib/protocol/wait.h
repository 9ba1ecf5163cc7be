/* Waiting in the queue: when to spin, when to sleep, and when to give up. */
#ifndef SHMRW_WAIT_H
#define SHMRW_WAIT_H

#include "os/grace.h"
#include "protocol/death_detection.h"

#include <signal.h>

/* One call's waiting, from wait_begin to wait_end. */
struct wait {
    int64_t deadline;
    struct grace grace; /* past the deadline */
    struct detection detection;
    struct interrupt_cursor *interrupt;
    int64_t pause;  /* if not 0, the wait gives EINTR after one sleep, of at most this long */
    bool has_slept; /* whoever resumes such a wait clears this */
    bool is_split;  /* whoever interrupts it waits for it to end, so a grace period ends too */
    int cancel_state;
    sigset_t caller_mask; /* with SHMRW_INTERRUPTIBLE */
};

/* Whether a handle that has joined the queue may enter at once. It reads every slot. */
INTERNAL bool wait_is_needless(const struct shmrw_handle *handle);

/* Call after queue_join. Spins briefly; true once a semaphore's waiter is first and has a unit. */
INTERNAL bool wait_spin_for_unit(const struct shmrw_handle *handle);

/* The same, after spinning for a moment if that may help and the timeout allows it. */
INTERNAL bool wait_ends_by_spinning(const struct shmrw_handle *handle, int64_t timeout);

/* Call after queue_join. */
INTERNAL void wait_begin(struct shmrw_handle *handle, struct wait *wait, int64_t timeout);

/* For a wait outside the queue. */
INTERNAL void wait_begin_unqueued(struct shmrw_handle *handle, struct wait *wait, int64_t timeout);

INTERNAL void wait_end(const struct shmrw_handle *handle, const struct wait *wait);

/* Gives 0 once the handle may enter, or ETIMEDOUT, EINTR or EIDRM. It keeps its place. */
INTERNAL int wait_in_queue(struct shmrw_handle *handle, struct wait *wait);

/* When a sleep that is meant to last until `until` must end. */
INTERNAL int64_t wait_limit(const struct shmrw_handle *handle, const struct wait *wait,
                            int64_t until);

/* Call before each sleep. If a signal, an interrupt or a pause ends the wait, return EINTR. */
INTERNAL bool wait_interrupted(struct shmrw_handle *handle, struct wait *wait);

/* Once the time is up: grace_pause, for the wait's grace period. */
INTERNAL bool wait_grace_pause(struct wait *wait, int64_t period, int64_t pause);

/* The whole wait for a lock. On an error it calls `give_up` before any signal is let in. */
INTERNAL int wait_for_lock(struct shmrw_handle *handle, int64_t timeout,
                           void (*give_up)(struct shmrw_handle *));

#endif
