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

/* Runs it, or returns it to be awaited. `subject` goes to `finish`, and keeps `object` alive. */
PyObject *run_request(PyObject *subject, struct named *object, const struct request *request,
                      bool awaited, request_finisher *finish);

/* For the methods that take a timeout and nothing else. */
static inline bool parse_timeout(PyObject *args, PyObject *keywords, const char *format,
                                 struct request *request)
{
    request->wish.timeout = SHMRW_FOREVER;
    return (!keywords && !Py_SIZE(args)) ||
           PyArg_ParseTupleAndKeywords(args, keywords, format, KEYWORDS("timeout"), convert_timeout,
                                       &request->wish.timeout);
}

#endif
