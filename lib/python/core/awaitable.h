/*
 * A request that a task awaits. It joins the queue and enters on the loop's thread, and
 * shmrw/_waiter.py sees to any waiting in between. It is written in C so that no KeyboardInterrupt
 * can come between entering and the start of the block.
 */
#ifndef SHMRW_PYTHON_AWAITABLE_H
#define SHMRW_PYTHON_AWAITABLE_H

#include "place.h"

/* Takes over a place that has entered, and returns the request's result, or NULL. */
typedef PyObject *request_finisher(PyObject *subject, struct place *place);

/* `subject` is passed to `finish`, and has to keep `object` alive. */
PyObject *awaitable_new(PyObject *subject, struct named *object, const struct request *request,
                        request_finisher *finish);

#endif
