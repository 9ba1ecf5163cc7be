/* The library's error numbers, as exceptions. */
#ifndef SHMRW_PYTHON_ERRORS_H
#define SHMRW_PYTHON_ERRORS_H

#include "core.h"

bool errors_init(PyObject *module);

/* Raises OwnerDied, or the OSError that suits the number, for this lock's name. Returns NULL. */
PyObject *raise_error(int error, PyObject *name);

#endif
