/*
 * The context manager that read(), write() and repair() return. Python raises KeyboardInterrupt
 * only between bytecodes, so entering and leaving are each one call into C.
 */
#ifndef SHMRW_PYTHON_HOLD_H
#define SHMRW_PYTHON_HOLD_H

#include "request.h"

bool hold_init(PyObject *module);

PyObject *hold_new(PyObject *lock, const struct request *request);

#endif
