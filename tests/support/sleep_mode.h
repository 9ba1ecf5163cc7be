/* Choosing and observing how the waiters of the lock or semaphore under test sleep. */
#ifndef TESTS_SLEEP_MODE_H
#define TESTS_SLEEP_MODE_H

#include <stdbool.h>

/*
 * Makes waiters choose the futex, as after a process could not open a wake semaphore, or takes that
 * back. Call it with a handle open, since the first process to open a lock resets the choice. It
 * does nothing if the lock has been removed.
 */
void prefer_futex(bool wanted);

/* Whether a waiter of this release sleeps that way now. */
bool any_sleeps_on_futex(void);
bool any_sleeps_on_semaphore(void);

#endif
