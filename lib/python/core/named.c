/* The base type of the lock and the semaphore: opening, sharing, closing, and timeouts. */
#include "place.h"
#include "view.h"

/* The flags that make one handle on a lock behave otherwise than another. */
#define KEPT_FLAGS (SHMRW_NOYIELD | SHMRW_NOMARK)

int convert_timeout(PyObject *seconds, void *timeout)
{
    const double nanoseconds = seconds == Py_None ? Py_HUGE_VAL : PyFloat_AsDouble(seconds) * 1e9;
    if (nanoseconds >= 0) /* and not NaN */
        *(int64_t *)timeout =
            nanoseconds < (double)SHMRW_FOREVER ? (int64_t)nanoseconds : SHMRW_FOREVER;
    else if (!PyErr_Occurred())
        PyErr_Format(PyExc_ValueError, "timeout must be None or at least 0, not %R", seconds);
    return nanoseconds >= 0;
}

static void attach(struct named *self, struct opening *opening)
{
    if (self->opening || self->closed) /* by another thread, while this one was opening a copy */
        return;
    self->opening = (struct opening *)Py_NewRef(&opening->head);
    opening->users++;
}

static bool set_name(struct named *self, struct core *core, PyObject *name)
{
    if (self->name) {
        PyErr_Format(PyExc_RuntimeError, "this object has already opened %R", self->name);
        return false;
    }
    self->core = core;
    self->name = Py_NewRef(name);
    return true;
}

/* The package has checked the ranges. `units` is -1 for a lock. */
static PyObject *core_open(PyObject *module, PyObject *args)
{
    struct core *core = PyModule_GetState(module);
    struct named *self = NULL;
    PyObject *name = NULL;
    const char *bytes = NULL;
    int flags = 0;
    int units = 0;
    struct shmrw_options options = {0};
    if (!PyArg_ParseTuple(args, "O!OyiIIIinnI", core->named_type, &self, &name, &bytes, &flags,
                          &options.slots, &options.mode, &options.group, &units, &options.data_size,
                          &options.data_capacity, &options.stripes))
        return NULL;
    view_collect(core);
    if (flags & SHMRW_ANONYMOUS)
        bytes = NULL;
    shmrw_t *lock = NULL;
    shmrw_sem_t *sem = NULL;
    PyThreadState *thread = PyEval_SaveThread();
    const int error =
        units < 0 ? shmrw_open(&lock, bytes, flags | SHMRW_THREADS, &options)
                  : shmrw_sem_open(&sem, bytes, flags | SHMRW_THREADS, (unsigned)units, &options);
    PyEval_RestoreThread(thread);
    if (error)
        return raise_error(core, error, name);
    struct opening *opening = opening_new(core, sem ? (shmrw_t *)sem : lock, flags & KEPT_FLAGS);
    if (!opening)
        return NULL;
    PyObject *id = NULL;
    if (self->is_copy || set_name(self, core, name)) {
        attach(self, opening);
        id = PyLong_FromUnsignedLongLong(opening->facts.id);
    }
    Py_DECREF(&opening->head);
    return id;
}

static PyObject *core_share(PyObject *module, PyObject *args)
{
    struct core *core = PyModule_GetState(module);
    struct named *self = NULL;
    PyObject *name = NULL;
    int flags = 0;
    unsigned long long id = 0;
    if (!PyArg_ParseTuple(args, "O!UiK", core->named_type, &self, &name, &flags, &id) ||
        (!self->is_copy && !set_name(self, core, name)))
        return NULL;
    self->is_copy = true;
    for (const struct link *link = openings.last; link && !self->opening; link = link->previous) {
        struct opening *each = link->item;
        if (each->facts.id == id && each->flags == flags && each->core == core)
            attach(self, each);
    }
    return PyBool_FromLong(self->opening != NULL);
}

/* Returns whether it ended any waits. */
static bool detach(struct named *self)
{
    struct opening *opening = self->opening;
    self->closed = self->name != NULL;
    self->opening = NULL;
    if (!opening)
        return false;
    const bool ended = place_end_waits(opening, self);
    opening->users--;
    opening_trim(opening);
    Py_DECREF(&opening->head);
    view_collect(self->core);
    return ended;
}

static PyObject *named_close(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    return PyBool_FromLong(detach((struct named *)self));
}

void named_dealloc(PyObject *self)
{
    detach((struct named *)self);
    Py_XDECREF(((struct named *)self)->name);
    free_instance(self);
}

static PyObject *named_name(PyObject *object, void *Py_UNUSED(closure))
{
    PyObject *name = ((struct named *)object)->name;
    return name ? Py_NewRef(name) : PyUnicode_FromString("");
}

static PyObject *named_closed(PyObject *object, void *Py_UNUSED(closure))
{
    const struct named *self = (struct named *)object;
    return PyBool_FromLong(self->closed || !self->name);
}

static PyMethodDef functions[] = {
    {"open", core_open, METH_VARARGS, "Open an object's lock or semaphore, and return its id."},
    {"share", core_share, METH_VARARGS,
     "Make an object a copy, and return whether this process has the lock with that id open."},
    {NULL, NULL, 0, NULL},
};

static PyMethodDef methods[] = {
    {"_close", named_close, METH_NOARGS, "Close it, and return whether that ended any waits."},
    {NULL, NULL, 0, NULL},
};

static PyGetSetDef attributes[] = {
    {"name", named_name, NULL, "The name that was opened, or None.", NULL},
    {"closed", named_closed, NULL, "Whether close() has been called.", NULL},
    {NULL, NULL, NULL, NULL, NULL},
};

static PyType_Slot slots[] = {
    {Py_tp_dealloc, AS_SLOT(named_dealloc)},
    {Py_tp_methods, methods},
    {Py_tp_getset, attributes},
    {0, NULL},
};

bool named_init(struct core *core)
{
    static PyType_Spec spec = {"shmrw._core.Named", sizeof(struct named), 0,
                               PRIVATE_TYPE | Py_TPFLAGS_BASETYPE, slots};
    core->named_type = add_type(core, &spec, NULL);
    return core->named_type && PyModule_AddFunctions(core->module, functions) == 0;
}
