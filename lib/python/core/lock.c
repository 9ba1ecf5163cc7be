/* The part of shmrw.RWLock that is written in C. */
#include "awaitable.h"
#include "hold.h"

static int convert_limit(PyObject *number, void *limit)
{
    const Py_ssize_t value = number == Py_None ? 0 : PyNumber_AsSsize_t(number, NULL);
    const bool valid = number == Py_None || (value >= 1 && value <= INT_MAX);
    if (valid)
        *(unsigned *)limit = (unsigned)value;
    else if (!PyErr_Occurred())
        PyErr_Format(PyExc_ValueError, "limit must be from 1 to %d, not %R", INT_MAX, number);
    return valid;
}

static PyObject *lock_read(PyObject *self, PyObject *args, PyObject *keywords)
{
    struct request request = {.wish = {SHMRW_GOAL_READ, .timeout = SHMRW_FOREVER}};
    if ((keywords || Py_SIZE(args)) &&
        !PyArg_ParseTupleAndKeywords(args, keywords, "|O&$O&:read", KEYWORDS("timeout", "limit"),
                                     convert_timeout, &request.wish.timeout, convert_limit,
                                     &request.wish.limit))
        return NULL;
    return hold_new(self, &request);
}

static PyObject *lock_write(PyObject *self, PyObject *args, PyObject *keywords)
{
    struct request request = {.wish.goal = SHMRW_GOAL_WRITE};
    return parse_timeout(args, keywords, "|O&:write", &request) ? hold_new(self, &request) : NULL;
}

static PyObject *lock_repair(PyObject *self, PyObject *args, PyObject *keywords)
{
    struct request request = {.wish.goal = SHMRW_GOAL_WRITE, .ignores_mark = true};
    return parse_timeout(args, keywords, "|O&:repair", &request) ? hold_new(self, &request) : NULL;
}

static PyObject *lock_load(PyObject *self, PyObject *args, PyObject *keywords)
{
    struct request request = {.wish.goal = SHMRW_GOAL_READ, .copies = true};
    if (!parse_timeout(args, keywords, "|O&:load", &request))
        return NULL;
    struct place *place = place_acquire((struct named *)self, &request);
    if (!place)
        return NULL;
    size_t size = 0;
    const char *bytes = shmrw_data(place->opening->handle, &size);
    PyObject *value = PyBytes_FromStringAndSize(bytes, (Py_ssize_t)size);
    place_release(place, true);
    return value;
}

static bool store(struct named *lock, const struct request *request, const Py_buffer *value)
{
    const size_t size = (size_t)value->len;
    if (!opening_of(lock))
        return false;
    if (size > lock->opening->facts.capacity) { /* not worth a wait */
        raise_error(lock->core, EMSGSIZE, lock->name);
        return false;
    }
    struct place *place = place_acquire(lock, request);
    if (!place)
        return false;
    size_t old_size = 0;
    shmrw_data(place->opening->handle, &old_size);
    const int error = shmrw_call_store(place->call, value->buf, size);
    if (!error && size != old_size && place->block)
        hold_void_view(place->block); /* a memoryview cannot change its length */
    place_release(place, true);
    if (error)
        raise_error(lock->core, error, lock->name);
    return !error;
}

static PyObject *lock_store(PyObject *self, PyObject *args, PyObject *keywords)
{
    struct request request = {
        {SHMRW_GOAL_STORE, .timeout = SHMRW_FOREVER}, .ignores_mark = true, .copies = true};
    Py_buffer value;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "y*|O&:store", KEYWORDS("value", "timeout"),
                                     &value, convert_timeout, &request.wish.timeout))
        return NULL;
    const bool stored = store((struct named *)self, &request, &value);
    PyBuffer_Release(&value);
    return stored ? Py_NewRef(Py_None) : NULL;
}

static PyObject *finish_change(PyObject *Py_UNUSED(self), struct place *place)
{
    const uint64_t version = place->request.wish.version;
    place_release(place, false);
    return PyLong_FromUnsignedLongLong(version);
}

static PyObject *finish_upgrade(PyObject *self, struct place *place)
{
    struct hold *block = place->block; /* NULL if it has been ended during the wait */
    place_release(place, false);
    return block ? hold_renew_view(block) : raise_error(NULL, EPERM, ((struct named *)self)->name);
}

static PyObject *lock_wait_change(PyObject *self, PyObject *args)
{
    struct request request = {.wish.goal = SHMRW_GOAL_CHANGE};
    unsigned long long version = 0;
    int awaited = 0;
    if (!PyArg_ParseTuple(args, "KO&p", &version, convert_timeout, &request.wish.timeout, &awaited))
        return NULL;
    request.wish.version = version;
    return run_request(self, (struct named *)self, &request, awaited, finish_change);
}

static PyObject *lock_upgrade(PyObject *self, PyObject *args)
{
    struct request request = {.wish.goal = SHMRW_GOAL_UPGRADE};
    int awaited = 0;
    if (!PyArg_ParseTuple(args, "IO&p", &request.stripe, convert_timeout, &request.wish.timeout,
                          &awaited))
        return NULL;
    return run_request(self, (struct named *)self, &request, awaited, finish_upgrade);
}

/* The readers that this lets in must find a repair finished. */
static PyObject *lock_downgrade(PyObject *self, PyObject *args)
{
    unsigned stripe = 0;
    struct place *place =
        PyArg_ParseTuple(args, "I", &stripe) ? place_written((struct named *)self, stripe) : NULL;
    if (!place)
        return NULL;
    if (place->request.ignores_mark)
        shmrw_call_set_mark(place->call, false);
    shmrw_call_downgrade(place->call);
    place->request.wish.goal = SHMRW_GOAL_READ;
    return hold_renew_view(place->block);
}

static PyObject *lock_is_marked(PyObject *self, PyObject *args)
{
    unsigned stripe = 0;
    const struct opening *opening =
        PyArg_ParseTuple(args, "I", &stripe) ? opening_of((struct named *)self) : NULL;
    return opening ? PyBool_FromLong(shmrw_is_marked(opening_lock(opening, stripe))) : NULL;
}

static PyObject *lock_stripes(PyObject *self, void *Py_UNUSED(closure))
{
    const struct opening *opening = opening_of((struct named *)self);
    return opening ? PyLong_FromUnsignedLong(opening->facts.stripes) : NULL;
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
    {"_upgrade", lock_upgrade, METH_VARARGS, "Upgrade the read of the lock (0) or of a stripe."},
    {"_downgrade", lock_downgrade, METH_VARARGS, "Downgrade the write of either."},
    {"_is_marked", lock_is_marked, METH_VARARGS, "Return whether either has the mark."},
    {NULL, NULL, 0, NULL},
};

static PyGetSetDef attributes[] = {
    {"stripes", lock_stripes, NULL, "How many stripes the lock has.", NULL},
    {NULL, NULL, NULL, NULL, NULL},
};

static PyType_Slot slots[] = {
    {Py_tp_new, AS_SLOT(PyType_GenericNew)},
    {Py_tp_dealloc, AS_SLOT(named_dealloc)},
    {Py_tp_methods, methods},
    {Py_tp_getset, attributes},
    {0, NULL},
};

bool lock_init(struct core *core)
{
    /* Larger than its base, so that Python refuses a class that is a lock and a semaphore both. */
    static PyType_Spec spec = {"shmrw._core.RWLock", sizeof(struct named) + sizeof(void *), 0,
                               BASE_TYPE, slots};
    return add_type(core, &spec, core->named_type) != NULL;
}
