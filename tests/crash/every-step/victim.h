/*
 * The traced process's side. To be stopped at each of its steps, it must take the same steps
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
    HALT_TO_BE_UNBLOCKED, /* it has waited for a while, and now the others should act */
    HALT_AFTER_CALL,
};

/* In memory that it shares with the tracer. */
struct trace_control {
    _Atomic pid_t thread; /* the one that makes the call; 0 until it is traced */
    _Atomic enum halt halt;
    atomic_bool detached; /* it is no longer traced: time is real, and it does not stop itself */
};

/* These go around the call under test. The parent is the tracer. */
void victim_begin(struct trace_control *control);
void victim_end(void);

#endif
