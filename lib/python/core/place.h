/*
 * From asking to releasing, for threads and tasks alike. Only the waiting is done without the GIL.
 * Entering is done with it, so one who is cancelled, interrupted or ended by the interpreter's exit
 * has never held the lock, taken a unit or left a mark.
 *
 * Those that return a place return NULL with an exception set.
 */
#ifndef SHMRW_PYTHON_PLACE_H
#define SHMRW_PYTHON_PLACE_H

#include "admission.h"

/*
 * Asks without waiting, or nests in the caller's hold. `blocking` says that the caller's own thread
 * will do the waiting, which is in admission_wait.
 */
struct place *place_join(struct named *object, const struct request *request, bool blocking);

/* Becomes a holder, or takes the unit. If it fails, it gives up the place and raises the error. */
struct place *place_enter(struct named *object, struct place *place);

/* Joins, waits and enters. */
struct place *place_acquire(struct named *object, const struct request *request);

/* The place of the caller's write block, on the lock or on a stripe. */
struct place *place_written(struct named *object, unsigned stripe);

/* Gives up a place that has not entered. */
void place_abandon(struct place *place);

/* Ends one hold of a place that has entered. `may_pause` allows the library's back-off. */
void place_release(struct place *place, bool may_pause);

/* Ends the object's waits with EBADF, and returns whether there were any. */
bool place_end_waits(struct opening *opening, const struct named *object);

/* A shmrw_pause. */
void pause_without_gil(void (*back_off)(void *), void *argument);

#endif
