/*
 * The tracer's side. Single-stepping is slow, so it is done once for each call, in a survey that
 * lists the steps. A trial then runs at full speed to a breakpoint.
 */
#ifndef STEP_TRACE_H
#define STEP_TRACE_H

#include "victim.h"

struct tracee {
    pid_t pid; /* of the traced thread */
    struct trace_control *control;
    void (*unblock)(void);
};

enum effect { EFFECT_NONE, EFFECT_STORE, EFFECT_SYSTEM_CALL };

/* One instruction. A store counts only if it changes one of the lock's objects. */
struct step {
    uintptr_t address;
    enum effect effect;
};

/* False on a processor whose registers and traps this file does not know. */
bool trace_is_possible(void);

/* Waits until the victim has stopped before its call. */
void trace_await(const struct tracee *tracee);

/* Steps through the whole call, and gives the number of steps. */
size_t trace_survey(const struct tracee *tracee, struct step *steps, size_t room);

/* Runs until it is about to execute an instruction for the nth time. False if the call ends. */
bool trace_run_to(const struct tracee *tracee, uintptr_t address, unsigned nth);

/* Detaches from the victim, which runs on. */
void trace_release(const struct tracee *tracee);

#endif
