/*
 * What every file of the extension module shmrw._core needs. From the top down:
 *
 *     lock.c, semaphore.c   the methods; named.c has those that they have in common
 *     hold.c, view.c        a lock's block, and its memoryview
 *     awaitable.c           a request that a task awaits
 *     place.c               one request, from asking to releasing; owner.c says whose it is
 *     admission.c           when a request gets a slot
 *     opening.c             the library's handle, which the copies of an object share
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

#include "api/python.h"
#include "list.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/param.h>

/* In the headers of CPython 3.12 these take no reference, which 3.11 needs. Use Py_NewRef. */
#undef Py_RETURN_NONE
#undef Py_RETURN_TRUE
#undef Py_RETURN_FALSE

/* Python's tables keep functions as void *, which POSIX allows and ISO C does not. */
#define AS_SLOT(function)        (__extension__(void *)(function))
#define FROM_SLOT(type, pointer) (__extension__(type)(pointer))
#define AS_METHOD(function)      ((PyCFunction)(void (*)(void))(function))

/* Until CPython 3.13, the names of parameters are declared as if they could be written to. */
#define KEYWORDS(...) ((char **)(const char *[]){__VA_ARGS__, NULL})
#define WITH_KEYWORDS (METH_VARARGS | METH_KEYWORDS)

/* For a type whose instances only this module makes. */
#define PRIVATE_TYPE                                                                               \
    (Py_TPFLAGS_DEFAULT | Py_TPFLAGS_IMMUTABLETYPE | Py_TPFLAGS_DISALLOW_INSTANTIATION)

/* For a type that the package subclasses in Python. */
#define BASE_TYPE (Py_TPFLAGS_DEFAULT | Py_TPFLAGS_IMMUTABLETYPE | Py_TPFLAGS_BASETYPE)

/* What each interpreter has for itself. It is never freed, since finalizers may use a lock. */
struct core {
    PyObject *module;
    PyTypeObject *named_type, *opening_type, *hold_type, *view_type, *awaitable_type;
    PyObject *owner_died;
    PyObject *done; /* an awaitable that gives None at once */

    /* For view.c. A view lingers, and counts as referred to, while it may have borrowers. */
    PyObject *release_method;
    struct list usable_views, lingering_views;
    size_t next_collection;

    /* For owner.c. */
    PyObject *modules, *asyncio_name, *get_running_loop, *current_task, *last_job;
    PyObject *copy_context, *run_in_probe, *look_out;
    PyTypeObject *context_type;
};

/* Each adds its file's part to the module, or returns false with an exception set. */
bool errors_init(struct core *core);
bool owner_init(struct core *core);
bool opening_init(struct core *core);
bool named_init(struct core *core);
bool view_init(struct core *core);
bool awaitable_init(struct core *core);
bool hold_init(struct core *core);
bool lock_init(struct core *core);
bool semaphore_init(struct core *core);

void named_dealloc(PyObject *self);

/* For "O&" in a format. It turns seconds, or None, into the int64_t of a timeout. */
int convert_timeout(PyObject *seconds, void *timeout);

/* Raises OwnerDied, or the OSError that suits the number, for this lock's name. Returns NULL. */
PyObject *raise_error(const struct core *core, int error, PyObject *name);
PyObject *raise_error_as(const struct core *core, int error, const char *words, PyObject *name);

/* Makes a type and adds it to the module. Returns a reference that is never dropped, or NULL. */
static inline PyTypeObject *add_type(struct core *core, PyType_Spec *spec, PyTypeObject *base)
{
    PyTypeObject *type =
        (PyTypeObject *)PyType_FromModuleAndSpec(core->module, spec, (PyObject *)base);
    return type && PyModule_AddType(core->module, type) == 0 ? type : NULL;
}

/* The last step of a tp_dealloc. */
static inline void free_instance(PyObject *self)
{
    PyTypeObject *type = Py_TYPE(self);
    FROM_SLOT(freefunc, PyType_GetSlot(type, Py_tp_free))(self);
    Py_DECREF((PyObject *)type);
}

static inline int note_first(PyObject *referent, void *found)
{
    *(PyObject **)found = referent;
    return 1;
}

/* The first object that this one shows to the garbage collector: a borrowed reference, or NULL. */
static inline PyObject *first_referent(PyObject *object)
{
    PyObject *found = NULL;
    FROM_SLOT(traverseproc, PyType_GetSlot(Py_TYPE(object), Py_tp_traverse))
    (object, note_first, &found);
    return found;
}

#endif
