/* The library's error numbers, as exceptions. */
#include "core.h"

#include <string.h>

bool errors_init(struct core *core)
{
    core->owner_died = PyErr_NewExceptionWithDoc(
        "shmrw.OwnerDied",
        "A writer died holding the lock, so the data may be half-written.\n\n"
        "Nothing is held. RWLock.repair() or RWLock.store() clears the mark.",
        PyExc_OSError, NULL);
    return PyModule_AddObjectRef(core->module, "OwnerDied", core->owner_died) == 0;
}

/* strerror speaks of sockets, files and users where the library means something else. */
static const char *explain(int error)
{
    switch (error) {
    case EBADF:
        return "Closed";
    case EBUSY:
        return "Open in some process, or being removed";
    case EDEADLK:
        return "Would deadlock with a hold or wait of this thread, or of other work that it runs";
    case EEXIST:
        return "A lock or semaphore has this name already";
    case EIDRM:
        return "Removed while it was open";
    case EINVAL:
        return "Invalid name (empty, or with a '/') or options";
    case EMSGSIZE:
        return "The value is longer than the lock's capacity";
    case ENOENT:
        return "No such lock or semaphore";
    case EOVERFLOW:
        return "The semaphore's count is at its maximum";
    case EOWNERDEAD:
        return "A writer died holding the lock; repair() or store() clears the mark";
    case EPROTO:
        return "Not a lock or semaphore that this version of shmrw can use";
    case EPROTOTYPE:
        return "A semaphore where a lock was expected, or the reverse";
    case ERANGE:
        return "The existing lock is smaller than was asked for, or has another number of stripes";
    case ETIMEDOUT:
        return "Timed out";
    case EUSERS:
        return "Every slot is in use";
    default:
        return strerror(error);
    }
}

PyObject *raise_error(const struct core *core, int error, PyObject *name)
{
    return raise_error_as(core, error, explain(error), name);
}

PyObject *raise_error_as(const struct core *core, int error, const char *words, PyObject *name)
{
    PyObject *exception = PyObject_CallFunction(
        error == EOWNERDEAD ? core->owner_died : PyExc_OSError, "iNO", error,
        PyUnicode_DecodeLocale(words, "surrogateescape"), name ? name : Py_None);
    if (exception) {
        PyErr_SetObject((PyObject *)Py_TYPE(exception), exception);
        Py_DECREF(exception);
    }
    return NULL;
}
