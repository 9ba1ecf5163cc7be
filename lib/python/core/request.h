/*
 * From asking to releasing, for threads and tasks alike. Only the waiting is done without the GIL.
 * Entering is done with it, so one who is cancelled, interrupted or ended by the interpreter's exit
 * has never held the lock, taken a unit or left a mark.
 */
#ifndef SHMRW_PYTHON_REQUEST_H
#define SHMRW_PYTHON_REQUEST_H

#include "named.h"

struct request {
    struct shmrw_split_request split;
    bool ignores_mark; /* a repair or a store */
    bool copies;       /* a load or a store, which may use the caller's write hold */
};

/*
 * Takes a place in the queue without waiting, or nests in the caller's hold. `blocking` says that
 * the caller's own thread will do the waiting. Returns NULL with an exception set.
 */
struct place *request_join(struct named *object, const struct request *request, bool blocking);

/* Whether request_wait has to come before request_enter. */
bool request_must_wait(const struct place *place);

/* Waits without the GIL. With `pausing` it may return early, so that signals can be handled. */
void request_wait(struct place *place, bool pausing);

/* Becomes a holder, or takes the unit. If it fails, it gives up the place and raises the error. */
bool request_enter(struct named *object, const struct request *request, struct place *place);

/* Gives up a place that has not entered. */
void request_abandon(struct place *place);

/* Joins, waits and enters. Returns NULL with an exception set. */
struct place *request_acquire(struct named *object, const struct request *request);

/* Ends one hold of a place that has entered. `may_pause` allows the library's back-off. */
void request_release(struct place *place, bool may_pause);

#endif
