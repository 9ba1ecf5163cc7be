/*
 * The traced process's side. To be stopped at each of its steps in turn, it must take the same ones
 * in every trial, and a waiter's steps depend on the time. So this program has its own
 * clock_gettime, and until the victim reaches its point that advances by a fixed amount at each
 * reading. It starts in the distant past, so the victim's sleeps all end at once.
 */
#ifndef STEP_VICTIM_H
#define STEP_VICTIM_H

#include "fixture.h"

#include <stdatomic.h>

/* A victim with this timeout sleeps, probes its blocker, and gives up. */
#define VICTIM_TIMEOUT MILLISECONDS(8)

/* Why it has stopped itself. */
enum halt {
    HALT_BEFORE_CALL,
    HALT_FOR_CUE, /* it has waited for a while, and now it is for the others to act */
    HALT_AFTER_CALL,
};

/* In memory that it shares with the tracer. */
struct leash {
    _Atomic enum halt halt;
    atomic_bool loose; /* it is no longer traced: time is real, and it does not stop itself */
};

/* These stand around the call under test. The parent is the tracer. */
void victim_begin(struct leash *leash);
void victim_end(void);

#endif
