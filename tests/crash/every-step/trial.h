/* One run of a test case, from making the lock to unlinking it. */
#ifndef STEP_TRIAL_H
#define STEP_TRIAL_H

#include "cases.h"
#include "points.h"

enum fault { FAULT_KILL, FAULT_PAUSE, FAULTS };

/* Lets the victim finish its call, a step at a time, and lists the points at which to stop it. */
void trial_survey(const struct test_case *test_case, bool thorough, struct points *points);

/* False if the victim took another path, and so was killed or paused only after its call. */
bool trial_run(const struct test_case *test_case, const struct point *point, enum fault fault,
               const char *continuation);

#endif
