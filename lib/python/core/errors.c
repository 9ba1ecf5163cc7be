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
static const char *const explanations[] = {
    [EBADF] = "Closed",
    [EBUSY] = "Open in some process, or being removed",
    [EDEADLK] = "Would deadlock with a hold or wait of this thread, or of other work on it",
    [EEXIST] = "A lock or semaphore has this name already",
    [EIDRM] = "Removed while it was open",
    [EINVAL] = "Invalid name (empty, or with a '/') or options",
    [EMSGSIZE] = "The value is longer than the lock's capacity",
    [ENOENT] = "No such lock or semaphore",
    [EOVERFLOW] = "The semaphore's count is at its maximum",
    [EOWNERDEAD] = "A writer died holding the lock; repair() or store() clears the mark",
    [EPROTO] = "Not a lock or semaphore that this version of shmrw can use",
    [EPROTOTYPE] = "A semaphore where a lock was expected, or the reverse",
    [ERANGE] = "The existing lock is smaller than was asked for, or has another number of stripes",
    [ETIMEDOUT] = "Timed out",
    [EUSERS] = "Every slot is in use",
};

PyObject *raise_error(const struct core *core, int error, PyObject *name)
{
    const bool known =
        (size_t)error < sizeof explanations / sizeof *explanations && explanations[error];
    return raise_error_as(core, error, known ? explanations[error] : strerror(error), name);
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
