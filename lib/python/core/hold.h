/*
 * The context manager that read(), write() and repair() return. Python raises KeyboardInterrupt
 * only between bytecodes, so entering and leaving are each one call into C.
 */
#ifndef SHMRW_PYTHON_HOLD_H
#define SHMRW_PYTHON_HOLD_H

#include "place.h"

PyObject *hold_new(PyObject *lock, const struct request *request);

/* Voids the view of a block that has been upgraded or downgraded, and returns a new one or NULL. */
PyObject *hold_renew_view(struct hold *hold);

/* Call after a store that has changed the value's length. */
void hold_void_view(const struct hold *hold);

#endif
