/* Time, in nanoseconds of the monotonic clock. */
#ifndef SHMRW_CLOCK_H
#define SHMRW_CLOCK_H

#include "os/internal.h"

#include <time.h>

#define MICROSECOND INT64_C(1000)
#define MILLISECOND INT64_C(1000000)
#define SECOND      INT64_C(1000000000)

static inline int64_t clock_read(clockid_t clock)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return now.tv_sec * SECOND + now.tv_nsec;
}

static inline int64_t clock_now(void)
{
    return clock_read(CLOCK_MONOTONIC);
}

/* A negative timeout expires at once. One that would overflow never expires. */
static inline int64_t clock_deadline(int64_t now, int64_t timeout)
{
    if (timeout <= 0)
        return now;
    return timeout > INT64_MAX - now ? INT64_MAX : now + timeout;
}

static inline int64_t clock_earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

/* Whether `then` was less than `span` ago. A damaged time, or another time namespace's, may lie
 * anywhere. */
static inline bool clock_within(int64_t span, int64_t then, int64_t now)
{
    return then <= now && then > now - span;
}

static inline struct timespec clock_timespec(int64_t time)
{
    return (struct timespec){.tv_sec = (time_t)(time / SECOND), .tv_nsec = (long)(time % SECOND)};
}

/* Sleeps for `span` nanoseconds, or until a signal handler runs. */
static inline void clock_pause(int64_t span)
{
    const struct timespec pause = clock_timespec(span);
    nanosleep(&pause, NULL);
}

#endif
