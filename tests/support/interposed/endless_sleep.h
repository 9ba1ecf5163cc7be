/*
 * A waiter also wakes by itself, to probe for dead owners, and that would hide a lost wake-up. This
 * replaces the C library's calls in which the library sleeps, so that a test can take their
 * timeouts away. It affects the whole program, so it is linked only where a rules.mk names it.
 */
#ifndef TESTS_ENDLESS_SLEEP_H
#define TESTS_ENDLESS_SLEEP_H

#include <stdatomic.h>

/* While the flag is set, no sleep of this process times out, even one begun before. NULL: never. */
void sleep_endlessly_while(const atomic_bool *flag);

#endif
