/* The part of shmrw.Semaphore that is written in C. */
#ifndef SHMRW_PYTHON_SEMAPHORE_TYPE_H
#define SHMRW_PYTHON_SEMAPHORE_TYPE_H

#include "core.h"

bool semaphore_init(PyObject *module, PyTypeObject *base);

#endif
