#include "semaphore_type.h"

#include "arguments.h"
#include "awaitable.h"
#include "errors.h"

struct semaphore {
    struct named named;
    /* While blocks are open they keep the mapping, so that each can return its unit after a close.
     */
    size_t blocks;
    struct pool *pool_of_blocks;
    size_t units;        /* of those blocks, the ones that were entered in this process */
    unsigned long forks; /* pool_fork_count() when `units` was last true */
};

static const struct request endless = {
    .split = {.goal = SHMRW_SPLIT_UNIT, .timeout = SHMRW_FOREVER}};

static shmrw_sem_t *semaphore_of(const struct pool *pool)
{
    return (shmrw_sem_t *)pool->mapping;
}

static int semaphore_open(PyObject *self, PyObject *args, PyObject *Py_UNUSED(keywords))
{
    return named_open(self, args, true);
}

static void semaphore_dealloc(PyObject *object)
{
    const struct semaphore *self = (struct semaphore *)object;
    if (self->blocks)
        pool_dereference(self->pool_of_blocks);
    named_dealloc(object);
}

static bool parse_request(const char *function, PyObject *const *args, Py_ssize_t count,
                          PyObject *keywords, struct request *request)
{
    /* By keyword only, or threading's acquire(True) would be taken for one second. */
    const struct signature signature = {function, 0, 0, {"timeout"}};
    PyObject *values[PARAMETERS_MAX];
    *request = endless;
    return parse_arguments(&signature, args, count, keywords, values) &&
           parse_timeout(values[0], &request->split.timeout);
}

static PyObject *finish_acquire(PyObject *Py_UNUSED(self), struct place *place)
{
    request_release(place, false);
    return Py_NewRef(Py_True);
}

static PyObject *semaphore_acquire(PyObject *self, PyObject *const *args, Py_ssize_t count,
                                   PyObject *keywords)
{
    struct request request;
    if (!parse_request("acquire", args, count, keywords, &request))
        return NULL;
    struct place *place = request_acquire((struct named *)self, &request);
    return place ? finish_acquire(self, place) : NULL;
}

static PyObject *semaphore_acquire_async(PyObject *self, PyObject *const *args, Py_ssize_t count,
                                         PyObject *keywords)
{
    struct request request;
    if (!parse_request("acquire_async", args, count, keywords, &request))
        return NULL;
    return awaitable_new(self, (struct named *)self, &request, finish_acquire);
}

static PyObject *semaphore_release(PyObject *object, PyObject *Py_UNUSED(nothing))
{
    const struct named *self = (struct named *)object;
    const int error = self->pool ? shmrw_sem_post(semaphore_of(self->pool)) : EBADF;
    return error ? raise_error(error, self->name) : Py_NewRef(Py_None);
}

static void forget_units_of_parent(struct semaphore *self)
{
    if (self->forks != pool_fork_count())
        self->units = 0;
    self->forks = pool_fork_count();
}

static PyObject *begin_block(PyObject *object, struct place *place)
{
    struct semaphore *self = (struct semaphore *)object;
    if (self->blocks++ == 0)
        self->pool_of_blocks = pool_reference(place->pool);
    forget_units_of_parent(self);
    self->units++;
    request_release(place, false);
    return Py_NewRef(Py_None);
}

static bool end_block(struct semaphore *self)
{
    if (!self->blocks) {
        PyErr_SetString(PyExc_RuntimeError, "the semaphore has not been entered");
        return false;
    }
    forget_units_of_parent(self);
    int error = 0;
    if (self->units) {
        self->units--;
        error = shmrw_sem_post(semaphore_of(self->pool_of_blocks));
    }
    if (--self->blocks == 0)
        pool_dereference(self->pool_of_blocks);
    if (error)
        raise_error(error, self->named.name);
    return !error;
}

static PyObject *semaphore_enter(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct place *place = request_acquire((struct named *)self, &endless);
    return place ? begin_block(self, place) : NULL;
}

static PyObject *semaphore_exit(PyObject *self, PyObject *const *Py_UNUSED(args),
                                Py_ssize_t Py_UNUSED(count))
{
    return end_block((struct semaphore *)self) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *semaphore_aenter(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    return awaitable_new(self, (struct named *)self, &endless, begin_block);
}

/* This posts in the call itself, since a KeyboardInterrupt may keep the result from its await. */
static PyObject *semaphore_aexit(PyObject *self, PyObject *const *Py_UNUSED(args),
                                 Py_ssize_t Py_UNUSED(count))
{
    return end_block((struct semaphore *)self) ? awaitable_done() : NULL;
}

static PyObject *semaphore_value(PyObject *object, void *Py_UNUSED(closure))
{
    const struct named *self = (struct named *)object;
    unsigned value = 0;
    const int error = self->pool ? shmrw_sem_value(semaphore_of(self->pool), &value) : EBADF;
    return error ? raise_error(error, self->name) : PyLong_FromUnsignedLong(value);
}

static PyMethodDef methods[] = {
    {"acquire", AS_METHOD(semaphore_acquire), WITH_KEYWORDS,
     "acquire($self, /, *, timeout=None)\n--\n\n"
     "Take a unit and return True, or raise TimeoutError after timeout seconds."},
    {"acquire_async", AS_METHOD(semaphore_acquire_async), WITH_KEYWORDS,
     "acquire_async($self, /, *, timeout=None)\n--\n\n"
     "The same as acquire(), to be awaited. A cancelled task takes no unit."},
    {"release", semaphore_release, METH_NOARGS,
     "release($self, /)\n--\n\n"
     "Add a unit, whether or not the caller has taken one. This never waits."},
    {"__enter__", semaphore_enter, METH_NOARGS, "Take a unit."},
    {"__exit__", AS_METHOD(semaphore_exit), METH_FASTCALL, "Return the unit."},
    {"__aenter__", semaphore_aenter, METH_NOARGS, "Take a unit, while the loop runs on."},
    {"__aexit__", AS_METHOD(semaphore_aexit), METH_FASTCALL, "Return the unit."},
    {NULL, NULL, 0, NULL},
};

static PyGetSetDef attributes[] = {
    {"value", semaphore_value, NULL, "The units that are free once every waiter has one.", NULL},
    {NULL, NULL, NULL, NULL, NULL},
};

static PyType_Slot slots[] = {
    {Py_tp_new, AS_SLOT(PyType_GenericNew)},
    {Py_tp_init, AS_SLOT(semaphore_open)},
    {Py_tp_dealloc, AS_SLOT(semaphore_dealloc)},
    {Py_tp_methods, methods},
    {Py_tp_getset, attributes},
    {0, NULL},
};

bool semaphore_init(PyObject *module, PyTypeObject *base)
{
    static PyType_Spec spec = {"shmrw._core.Semaphore", sizeof(struct semaphore), 0, BASE_TYPE,
                               slots};
    return add_type(module, &spec, base) != NULL;
}
