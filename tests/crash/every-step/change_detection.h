/* Noticing when a stopped process has changed a segment or a semaphore that it has mapped. */
#ifndef STEP_CHANGE_DETECTION_H
#define STEP_CHANGE_DETECTION_H

#include <stdbool.h>
#include <sys/types.h>

/* Finds the mappings, and notes what they hold. Call it again after each system call. */
void watch_mappings(pid_t pid);

/* Whether the contents have changed since the last call of either function. */
bool watch_sees_change(void);

#endif
