#include "named.h"

#include "arguments.h"
#include "errors.h"
#include "view.h"

enum argument { NAME, FLAGS, SLOTS, MODE, GROUP, AMOUNT, CAPACITY, ARGUMENTS };

static bool parse_options(PyObject *const given[ARGUMENTS], struct shmrw_split_target *target)
{
    long long n[ARGUMENTS] = {0};
    if (!parse_number(given[FLAGS], "flags", 0, INT_MAX, &n[FLAGS]) ||
        !parse_number(given[SLOTS], "slots", 1, SHMRW_SLOTS_MAX, &n[SLOTS]) ||
        !parse_number(given[MODE], "mode", INT_MIN, INT_MAX, &n[MODE]) ||
        !parse_number(given[GROUP], "group", 0, UINT32_MAX - 1, &n[GROUP]))
        return false;
    if ((n[MODE] & ~0177) != 0600) {
        PyErr_SetString(PyExc_ValueError, "mode must be from 0o600 to 0o777");
        return false;
    }
    target->flags = (int)n[FLAGS];
    target->options = (struct shmrw_options){
        .slots = (unsigned)n[SLOTS], .mode = (mode_t)n[MODE], .group = (gid_t)n[GROUP]};

    if (target->semaphore) {
        if (!parse_number(given[AMOUNT], "value", 0, SHMRW_SEM_VALUE_MAX, &n[AMOUNT]))
            return false;
        target->value = (unsigned)n[AMOUNT];
        return true;
    }
    if (!parse_number(given[CAPACITY], "capacity", 0, PY_SSIZE_T_MAX, &n[CAPACITY]) ||
        !parse_number(given[AMOUNT], "size", 0, n[CAPACITY] ? n[CAPACITY] : PY_SSIZE_T_MAX,
                      &n[AMOUNT]))
        return false;
    target->options.data_size = (size_t)n[AMOUNT];
    target->options.data_capacity = (size_t)n[CAPACITY];
    return true;
}

static bool open_pool(struct named *self, PyObject *name, const struct shmrw_split_target *target)
{
    struct pool *pool = NULL;
    PyThreadState *thread = PyEval_SaveThread();
    const int error = pool_open(&pool, target);
    PyEval_RestoreThread(thread);
    if (error) {
        raise_error(error, name);
        return false;
    }
    if (self->name) {
        pool_close(pool);
        pool_dereference(pool);
        PyErr_Format(PyExc_RuntimeError, "this object has already opened %R", self->name);
        return false;
    }
    self->name = Py_NewRef(name);
    self->pool = pool;
    return true;
}

int named_open(PyObject *object, PyObject *args, bool semaphore)
{
    PyObject *given[ARGUMENTS] = {NULL};
    const Py_ssize_t count = semaphore ? CAPACITY : ARGUMENTS;
    struct shmrw_split_target target = {.semaphore = semaphore};
    PyObject *encoded = NULL;
    if (!PyArg_UnpackTuple(args, "__init__", count, count, &given[NAME], &given[FLAGS],
                           &given[SLOTS], &given[MODE], &given[GROUP], &given[AMOUNT],
                           &given[CAPACITY]) ||
        !parse_options(given, &target) || !PyUnicode_FSConverter(given[NAME], &encoded))
        return -1;
    view_collect();
    target.name = PyBytes_AsString(encoded);
    PyObject *name = PyUnicode_DecodeFSDefault(target.name);
    const bool opened = name && open_pool((struct named *)object, name, &target);
    Py_XDECREF(name);
    Py_DECREF(encoded);
    return opened ? 0 : -1;
}

static void close_pool(struct named *self)
{
    struct pool *pool = self->pool;
    self->pool = NULL;
    if (pool) {
        pool_close(pool);
        pool_dereference(pool);
    }
    view_collect();
}

static PyObject *named_close(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    close_pool((struct named *)self);
    return Py_NewRef(Py_None);
}

void named_dealloc(PyObject *object)
{
    struct named *self = (struct named *)object;
    close_pool(self);
    Py_XDECREF(self->name);
    free_instance(object);
}

static PyObject *named_name(PyObject *object, void *Py_UNUSED(closure))
{
    PyObject *name = ((struct named *)object)->name;
    return name ? Py_NewRef(name) : PyUnicode_FromString("");
}

static PyObject *named_closed(PyObject *self, void *Py_UNUSED(closure))
{
    return PyBool_FromLong(!((struct named *)self)->pool);
}

static PyMethodDef methods[] = {
    {"close", named_close, METH_NOARGS,
     "close($self, /)\n--\n\n"
     "Give up this object's slots. The lock or semaphore itself stays.\n\n"
     "Waits in progress and later calls raise OSError with errno EBADF.\n"
     "A block that has been entered keeps its hold until it ends."},
    {NULL, NULL, 0, NULL},
};

static PyGetSetDef attributes[] = {
    {"name", named_name, NULL, "The name that was opened.", NULL},
    {"closed", named_closed, NULL, "Whether close() has been called.", NULL},
    {NULL, NULL, NULL, NULL, NULL},
};

static PyType_Slot slots[] = {
    {Py_tp_dealloc, AS_SLOT(named_dealloc)},
    {Py_tp_methods, methods},
    {Py_tp_getset, attributes},
    {0, NULL},
};

PyTypeObject *named_init(PyObject *module)
{
    static PyType_Spec spec = {"shmrw._core.Named", sizeof(struct named), 0,
                               PRIVATE_TYPE | Py_TPFLAGS_BASETYPE, slots};
    return add_type(module, &spec, NULL);
}
