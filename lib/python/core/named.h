/* The base type of the lock and the semaphore: a name, opening and closing. */
#ifndef SHMRW_PYTHON_NAMED_H
#define SHMRW_PYTHON_NAMED_H

#include "pool.h"

struct named {
    PyObject head;
    PyObject *name;    /* a str; NULL until it has been opened */
    struct pool *pool; /* NULL unless it is open */
};

/* Returns the type, or NULL. */
PyTypeObject *named_init(PyObject *module);

/*
 * The tp_init of both subtypes. Its arguments are (name, flags, slots, mode, group) and then
 * (size, capacity) for a lock or (value) for a semaphore.
 */
int named_open(PyObject *object, PyObject *args, bool semaphore);

void named_dealloc(PyObject *object);

#endif
