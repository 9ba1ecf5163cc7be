/* Runs a scene repeatedly, with a fault injected at each of its libc calls in turn. */
#ifndef TESTS_FAULTS_FAULT_H
#define TESTS_FAULTS_FAULT_H

#include <stdbool.h>
#include <stddef.h>

/*
 * Runs the scene in a new process for each call that it makes under ARMED, and for each way of
 * failing. The scene must close and unlink all that it made, and nothing may be left.
 */
void fail_each_call(void (*scene)(void));

/* The same for one function, which fails once and with this error. */
void fail_each_call_of(const char *function, int error, void (*scene)(void));

/* The same, but the call succeeds, and another process runs `meddle` just before it. */
void meddle_at_each_call(void (*scene)(void), int (*meddle)(void));

/* The same, but the calling thread itself runs `interject`, which must return 0. */
void interject_at_each_call(void (*scene)(void), int (*interject)(void));

/* How many calls have been hit so far. */
unsigned fault_hits(void);

#define ARMED(call) (fault_arm(), fault_disarm(call))
void fault_arm(void);
int fault_disarm(int result);

/* After ARMED: whether a call failed, whether it kept failing, and what `meddle` returned or -1. */
bool fault_struck(void);
bool fault_lasted(void);
int meddler_result(void);

/* Lets the meddler exit, which closes what it has open. */
void dismiss_meddler(void);

/* Returns the result, which must be `usual` or an error that the fault explains. */
int usual_or_fault(int result, int usual);

/* For calls.h. The test frees a snapshot with fault_free too. */
bool fault_due(const char *call);
int fault_after(const char *call, int result);
int fault_meddle_after(int result);
void *fault_note_block(void *block);
void fault_free(void *block);

#endif
