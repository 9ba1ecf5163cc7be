/* flock(2) and fcntl(2) take no timeout, so a timer's signal interrupts them. */
#ifndef FLOCK_TIMER_H
#define FLOCK_TIMER_H

#include <stdint.h>

/*
 * Makes a blocking call fail with EINTR at `when`, by the monotonic clock, or never for INT64_MAX.
 * Returns 0 or an error number.
 */
int timer_interrupt_at(int64_t when);

/* Stops the timer, and leaves its signal as it was found. */
void timer_finish(void);

#endif
