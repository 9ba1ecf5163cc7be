/* The part of shmrw.RWLock that is written in C. */
#ifndef SHMRW_PYTHON_LOCK_TYPE_H
#define SHMRW_PYTHON_LOCK_TYPE_H

#include "core.h"

bool lock_init(PyObject *module, PyTypeObject *base);

#endif
