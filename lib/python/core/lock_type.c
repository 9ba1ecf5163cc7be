#include "lock_type.h"

#include "arguments.h"
#include "awaitable.h"
#include "errors.h"
#include "hold.h"
#include "view.h"

static int lock_open(PyObject *self, PyObject *args, PyObject *Py_UNUSED(keywords))
{
    return named_open(self, args, false);
}

static PyObject *lock_read(PyObject *self, PyObject *const *args, Py_ssize_t count,
                           PyObject *keywords)
{
    static const struct signature signature = {"read", 0, 1, {"timeout", "limit"}};
    PyObject *values[PARAMETERS_MAX];
    struct request request = {.split.goal = SHMRW_SPLIT_READ};
    if (!parse_arguments(&signature, args, count, keywords, values) ||
        !parse_timeout(values[0], &request.split.timeout))
        return NULL;
    long long limit = 0;
    if (values[1] && values[1] != Py_None && !parse_number(values[1], "limit", 1, INT_MAX, &limit))
        return NULL;
    request.split.limit = (unsigned)limit;
    return hold_new(self, &request);
}

/* For the methods that take a timeout and nothing else. */
static bool parse_request(const char *function, PyObject *const *args, Py_ssize_t count,
                          PyObject *keywords, struct request *request)
{
    const struct signature signature = {function, 0, 1, {"timeout"}};
    PyObject *values[PARAMETERS_MAX];
    return parse_arguments(&signature, args, count, keywords, values) &&
           parse_timeout(values[0], &request->split.timeout);
}

static PyObject *lock_write(PyObject *self, PyObject *const *args, Py_ssize_t count,
                            PyObject *keywords)
{
    struct request request = {.split.goal = SHMRW_SPLIT_WRITE};
    return parse_request("write", args, count, keywords, &request) ? hold_new(self, &request)
                                                                   : NULL;
}

static PyObject *lock_repair(PyObject *self, PyObject *const *args, Py_ssize_t count,
                             PyObject *keywords)
{
    struct request request = {.split.goal = SHMRW_SPLIT_WRITE, .ignores_mark = true};
    return parse_request("repair", args, count, keywords, &request) ? hold_new(self, &request)
                                                                    : NULL;
}

static PyObject *lock_load(PyObject *self, PyObject *const *args, Py_ssize_t count,
                           PyObject *keywords)
{
    struct request request = {.split.goal = SHMRW_SPLIT_READ, .copies = true};
    if (!parse_request("load", args, count, keywords, &request))
        return NULL;
    struct place *place = request_acquire((struct named *)self, &request);
    if (!place)
        return NULL;
    size_t size = 0;
    const char *bytes = shmrw_data(place->pool->mapping, &size);
    PyObject *value = PyBytes_FromStringAndSize(bytes, (Py_ssize_t)size);
    request_release(place, true);
    return value;
}

static bool store(struct named *lock, const struct request *request, const Py_buffer *value)
{
    const size_t size = (size_t)value->len;
    if (lock->pool && size > shmrw_tool_capacity(lock->pool->mapping)) { /* not worth a wait */
        raise_error(EMSGSIZE, lock->name);
        return false;
    }
    struct place *place = request_acquire(lock, request);
    if (!place)
        return false;
    size_t old_size = 0;
    shmrw_data(place->pool->mapping, &old_size);
    const int error = shmrw_store(shmrw_split_handle(place->split), value->buf, size, 0);
    if (!error && size != old_size && place->write_view)
        view_void(place->write_view); /* a memoryview cannot change its length */
    request_release(place, true);
    if (error)
        raise_error(error, lock->name);
    return !error;
}

static PyObject *lock_store(PyObject *self, PyObject *const *args, Py_ssize_t count,
                            PyObject *keywords)
{
    static const struct signature signature = {"store", 1, 2, {"value", "timeout"}};
    PyObject *values[PARAMETERS_MAX];
    struct request request = {
        .split.goal = SHMRW_SPLIT_STORE, .ignores_mark = true, .copies = true};
    Py_buffer value;
    if (!parse_arguments(&signature, args, count, keywords, values) ||
        !parse_timeout(values[1], &request.split.timeout) ||
        PyObject_GetBuffer(values[0], &value, PyBUF_SIMPLE) != 0)
        return NULL;
    const bool stored = store((struct named *)self, &request, &value);
    PyBuffer_Release(&value);
    return stored ? Py_NewRef(Py_None) : NULL;
}

static bool parse_change(PyObject *args, struct request *request)
{
    unsigned long long version = 0;
    PyObject *timeout = NULL;
    if (!PyArg_ParseTuple(args, "KO", &version, &timeout))
        return false;
    *request = (struct request){.split = {.goal = SHMRW_SPLIT_CHANGE, .version = version}};
    return parse_timeout(timeout, &request->split.timeout);
}

static PyObject *finish_change(PyObject *Py_UNUSED(self), struct place *place)
{
    const uint64_t version = shmrw_split_version(place->split);
    request_release(place, false);
    return PyLong_FromUnsignedLongLong(version);
}

static PyObject *lock_wait_change(PyObject *self, PyObject *args)
{
    struct request request;
    if (!parse_change(args, &request))
        return NULL;
    struct place *place = request_acquire((struct named *)self, &request);
    return place ? finish_change(self, place) : NULL;
}

static PyObject *lock_wait_change_async(PyObject *self, PyObject *args)
{
    struct request request;
    if (!parse_change(args, &request))
        return NULL;
    return awaitable_new(self, (struct named *)self, &request, finish_change);
}

static PyMethodDef methods[] = {
    {"read", AS_METHOD(lock_read), WITH_KEYWORDS,
     "read($self, /, timeout=None, *, limit=None)\n--\n\n"
     "Hold the lock for reading, in 'with' or 'async with'.\n\n"
     "The block gets a read-only memoryview of the value, which is void afterwards.\n"
     "With a limit, also wait until fewer than that many earlier readers are left.\n"
     "Entering raises TimeoutError after timeout seconds, or OwnerDied."},
    {"write", AS_METHOD(lock_write), WITH_KEYWORDS,
     "write($self, /, timeout=None)\n--\n\n"
     "Hold the lock for writing, in 'with' or 'async with'.\n\n"
     "The block gets a writable memoryview of the value, which is void afterwards.\n"
     "Entering raises TimeoutError after timeout seconds, or OwnerDied.\n"
     "KeyboardInterrupt or SystemExit out of the block marks the lock, as a death\n"
     "would. Other exceptions only release it."},
    {"repair", AS_METHOD(lock_repair), WITH_KEYWORDS,
     "repair($self, /, timeout=None)\n--\n\n"
     "The same as write(), but enter in spite of a dead writer's mark.\n\n"
     "The mark is cleared if the block ends without an exception."},
    {"load", AS_METHOD(lock_load), WITH_KEYWORDS,
     "load($self, /, timeout=None)\n--\n\n"
     "Return a copy of the value, as bytes.\n\n"
     "Inside a block this uses the block's hold, and elsewhere it takes a read."},
    {"store", AS_METHOD(lock_store), WITH_KEYWORDS,
     "store($self, /, value, timeout=None)\n--\n\n"
     "Replace the value atomically, and clear a dead writer's mark.\n\n"
     "Inside a write block this uses the block's hold, and voids its view if the\n"
     "length changes. Elsewhere it takes a write."},
    {"_wait_change", lock_wait_change, METH_VARARGS,
     "Wait until a writer has come since a version, and return the new version."},
    {"_wait_change_async", lock_wait_change_async, METH_VARARGS, "The same, to be awaited."},
    {NULL, NULL, 0, NULL},
};

static PyType_Slot slots[] = {
    {Py_tp_new, AS_SLOT(PyType_GenericNew)},
    {Py_tp_init, AS_SLOT(lock_open)},
    {Py_tp_dealloc, AS_SLOT(named_dealloc)},
    {Py_tp_methods, methods},
    {0, NULL},
};

bool lock_init(PyObject *module, PyTypeObject *base)
{
    /* Larger than its base, so that Python refuses a class that is a lock and a semaphore both. */
    static PyType_Spec spec = {"shmrw._core.RWLock", sizeof(struct named) + sizeof(void *), 0,
                               BASE_TYPE, slots};
    return add_type(module, &spec, base) != NULL;
}
