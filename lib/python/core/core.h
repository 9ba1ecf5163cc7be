/*
 * What every file of the extension module shmrw._core needs.
 *
 * The GIL guards all state here. But calling Python code, making an object that the collector
 * tracks, or dropping a reference can run any code at all: another thread, a close, a fork. So each
 * function does those things only while its own state is consistent, and looks again afterwards.
 */
#ifndef SHMRW_PYTHON_CORE_H
#define SHMRW_PYTHON_CORE_H

/* Use no '#' in a format: built with the headers of CPython 3.13, that fails under 3.12. */
#define Py_LIMITED_API 0x030b0000
#include <Python.h>

#include "api/split_calls.h"
#include "api/tool_calls.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* In the headers of CPython 3.12 these take no reference, which 3.11 needs. Use Py_NewRef. */
#undef Py_RETURN_NONE
#undef Py_RETURN_TRUE
#undef Py_RETURN_FALSE

/* Python's tables keep functions as void *, which POSIX allows and ISO C does not. */
#define AS_SLOT(function)        (__extension__(void *)(function))
#define FROM_SLOT(type, pointer) (__extension__(type)(pointer))
#define AS_METHOD(function)      ((PyCFunction)(void (*)(void))(function))

#define WITH_KEYWORDS (METH_FASTCALL | METH_KEYWORDS)

/* For a type whose instances only this module makes. */
#define PRIVATE_TYPE                                                                               \
    (Py_TPFLAGS_DEFAULT | Py_TPFLAGS_IMMUTABLETYPE | Py_TPFLAGS_DISALLOW_INSTANTIATION)

/* For a type that the package subclasses in Python. */
#define BASE_TYPE (Py_TPFLAGS_DEFAULT | Py_TPFLAGS_IMMUTABLETYPE | Py_TPFLAGS_BASETYPE)

/* Makes a type and adds it to the module. Returns a reference that is never dropped, or NULL. */
static inline PyTypeObject *add_type(PyObject *module, PyType_Spec *spec, PyTypeObject *base)
{
    PyTypeObject *type = (PyTypeObject *)PyType_FromSpecWithBases(spec, (PyObject *)base);
    return type && PyModule_AddType(module, type) == 0 ? type : NULL;
}

/* The last step of a tp_dealloc. */
static inline void free_instance(PyObject *self)
{
    PyTypeObject *type = Py_TYPE(self);
    FROM_SLOT(freefunc, PyType_GetSlot(type, Py_tp_free))(self);
    Py_DECREF((PyObject *)type);
}

#endif
