/* One run of a scene, from making the lock to unlinking it. */
#ifndef STEP_TRIAL_H
#define STEP_TRIAL_H

#include "points.h"
#include "scenes.h"

enum fate { FATE_KILL, FATE_PAUSE, FATES };

/* Lets the victim finish its call, a step at a time, and lists the points at which to stop it. */
void trial_survey(const struct scene *scene, bool thorough, struct points *points);

/* False if the victim took another way, and met its fate only after the call. */
bool trial_run(const struct scene *scene, const struct point *point, enum fate fate,
               const char *sequel);

#endif
