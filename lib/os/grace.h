/*
 * A call that would fail only because another process is in the middle of a call waits for that
 * process. No wake-up comes, so it polls. It gives up after a grace period, since the other may be
 * stopped.
 *
 * The caller may be stopped too, as when a whole container is frozen. Whoever is in its way
 * afterwards has not had that time, so a long gap between two attempts counts only in part.
 */
#ifndef SHMRW_GRACE_H
#define SHMRW_GRACE_H

#include "os/clock.h"

#define GRACE_POLL    (100 * MICROSECOND)
#define GRACE_TIME    (250 * MILLISECOND)
#define GRACE_GAP_MAX (50 * MILLISECOND)

/* Starts as zeros. */
struct grace {
    int64_t spent;
    int64_t counted_until;
};

/* Call after a failed attempt. False if the period is spent; otherwise pauses before the next. */
static inline bool grace_pause(struct grace *grace, int64_t period, int64_t pause)
{
    if (grace->spent >= period)
        return false;
    const int64_t since = grace->counted_until ? grace->counted_until : clock_now();
    clock_pause(pause);
    grace->counted_until = clock_now();
    grace->spent += clock_earlier(grace->counted_until - since, GRACE_GAP_MAX);
    return true;
}

#endif
