#include "awaitable.h"

struct awaitable {
    PyObject head;
    PyObject *subject; /* NULL once it has ended */
    struct named *object;
    struct request request;
    request_finisher *finish; /* NULL in the core's `done` */
    struct place *place;      /* while it waits */
    PyObject *future;         /* the iterator of the future that _waiter.py completes */
    bool running;             /* in `advance`, which calls Python code */
};

PyObject *run_request(PyObject *subject, struct named *object, const struct request *request,
                      bool awaited, request_finisher *finish)
{
    if (!awaited) {
        struct place *place = place_acquire(object, request);
        return place ? finish(subject, place) : NULL;
    }
    if (!object->core)
        return raise_error(NULL, EBADF, NULL);
    struct awaitable *self =
        (struct awaitable *)PyType_GenericAlloc(object->core->awaitable_type, 0);
    if (!self)
        return NULL;
    self->subject = Py_NewRef(subject);
    self->object = object;
    self->request = *request;
    self->finish = finish;
    return &self->head;
}

static void leave_queue(struct awaitable *self)
{
    struct place *place = self->place;
    self->place = NULL;
    if (place)
        place_abandon(place);
}

static int awaitable_clear(PyObject *object)
{
    struct awaitable *self = (struct awaitable *)object;
    leave_queue(self);
    Py_CLEAR(self->subject);
    Py_CLEAR(self->future);
    return 0;
}

static int awaitable_traverse(PyObject *object, visitproc visit, void *arg)
{
    const struct awaitable *self = (struct awaitable *)object;
    Py_VISIT(self->subject);
    Py_VISIT(self->future);
    Py_VISIT(Py_TYPE(object));
    return 0;
}

static void awaitable_dealloc(PyObject *self)
{
    PyObject_GC_UnTrack(self);
    awaitable_clear(self);
    free_instance(self);
}

/* Requests with the same key get their turns in the order in which they asked. */
static bool start_waiting(struct awaitable *self)
{
    const struct place *place = self->place;
    const struct request *request = &place->request;
    const void *root = place->holds ? (const void *)place : place->opening;
    const double timeout = place->deadline == INT64_MAX
                               ? Py_HUGE_VAL
                               : (double)(place->deadline - clock_now()) / SECOND;
    Py_CLEAR(self->future);
    PyObject *module = PyImport_ImportModule("shmrw._waiter");
    if (!module)
        return false;
    PyObject *future = PyObject_CallMethod(
        module, "start", "O(KIIii)d", self, (unsigned long long)(uintptr_t)root, request->stripe,
        request->wish.limit, request->wish.goal == SHMRW_GOAL_CHANGE, place->owner_holds > 0,
        timeout);
    Py_DECREF(module);
    if (!future)
        return false;
    self->future = PyObject_GetIter(future);
    Py_DECREF(future);
    return self->future != NULL;
}

/* Returns the future to yield to the loop. NULL without an exception: the wait is over. */
static PyObject *await_turn(struct awaitable *self)
{
    for (;;) {
        if (!self->place) {
            self->place = place_join(self->object, &self->request, false);
            if (!self->place || self->place->outcome != EAGAIN || !start_waiting(self))
                return NULL;
        }
        PyObject *yielded = PyIter_Next(self->future);
        if (yielded || PyErr_Occurred())
            return yielded;
        if (!place_inherited(self->place) && admission_wait(self->place, SHMRW_NO_SLEEP))
            return NULL;
        leave_queue(self); /* this is the child of a fork, or the future was completed by hand */
    }
}

static PyObject *advance(struct awaitable *self)
{
    PyObject *yielded = await_turn(self);
    if (yielded || PyErr_Occurred())
        return yielded;
    struct place *place = self->place;
    self->place = NULL;
    PyObject *result = place_enter(self->object, place) ? self->finish(self->subject, place) : NULL;
    if (result) {
        PyErr_SetObject(PyExc_StopIteration, result);
        Py_DECREF(result);
    }
    return NULL;
}

static bool check_not_running(const struct awaitable *self)
{
    if (self->running)
        PyErr_SetString(PyExc_ValueError, "the awaitable is already executing");
    return !self->running;
}

static PyObject *awaitable_next(PyObject *object)
{
    struct awaitable *self = (struct awaitable *)object;
    if (!self->finish) {
        PyErr_SetNone(PyExc_StopIteration);
        return NULL;
    }
    if (!check_not_running(self))
        return NULL;
    if (!self->subject) {
        PyErr_SetString(PyExc_RuntimeError, "the awaitable has already been awaited");
        return NULL;
    }
    self->running = true;
    PyObject *yielded = advance(self);
    if (!yielded)
        awaitable_clear(object);
    self->running = false;
    return yielded;
}

static PyObject *awaitable_send(PyObject *self, PyObject *Py_UNUSED(value))
{
    return awaitable_next(self);
}

static PyObject *awaitable_close(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    if (!check_not_running((struct awaitable *)self))
        return NULL;
    awaitable_clear(self);
    return Py_NewRef(Py_None);
}

/* This is how a cancellation arrives. */
static PyObject *awaitable_throw(PyObject *self, PyObject *args)
{
    PyObject *thrown = NULL;
    PyObject *value = Py_None;
    PyObject *traceback = NULL;
    if (!PyArg_UnpackTuple(args, "throw", 1, 3, &thrown, &value, &traceback) ||
        !check_not_running((struct awaitable *)self))
        return NULL;
    awaitable_clear(self);
    if (PyExceptionInstance_Check(thrown))
        PyErr_SetObject((PyObject *)Py_TYPE(thrown), thrown);
    else if (PyExceptionClass_Check(thrown))
        PyErr_SetObject(thrown, value);
    else
        PyErr_SetString(PyExc_TypeError, "exceptions must derive from BaseException");
    return NULL;
}

/* The task may be cancelled at any time, and its place is then gone. */
static PyObject *awaitable_wait(PyObject *object, PyObject *Py_UNUSED(nothing))
{
    const struct awaitable *self = (struct awaitable *)object;
    while (self->place && !admission_wait(self->place, 0))
        continue;
    return Py_NewRef(Py_None);
}

static PyObject *awaitable_ready(PyObject *object, PyObject *Py_UNUSED(nothing))
{
    const struct awaitable *self = (struct awaitable *)object;
    return PyBool_FromLong(!self->place || admission_wait(self->place, SHMRW_NO_SLEEP));
}

static PyMethodDef methods[] = {
    {"send", awaitable_send, METH_O, "Go on, as a coroutine does."},
    {"throw", awaitable_throw, METH_VARARGS, "Leave the queue, and raise the exception."},
    {"close", awaitable_close, METH_NOARGS, "Leave the queue."},
    {"_wait", awaitable_wait, METH_NOARGS, "Block until the task can go on."},
    {"_ready", awaitable_ready, METH_NOARGS, "Return whether the task can go on."},
    {NULL, NULL, 0, NULL},
};

static PyType_Slot slots[] = {
    {Py_tp_dealloc, AS_SLOT(awaitable_dealloc)},
    {Py_tp_traverse, AS_SLOT(awaitable_traverse)},
    {Py_tp_clear, AS_SLOT(awaitable_clear)},
    {Py_am_await, AS_SLOT(PyObject_SelfIter)},
    {Py_tp_iter, AS_SLOT(PyObject_SelfIter)},
    {Py_tp_iternext, AS_SLOT(awaitable_next)},
    {Py_tp_methods, methods},
    {0, NULL},
};

bool awaitable_init(struct core *core)
{
    static PyType_Spec spec = {"shmrw._core.Request", sizeof(struct awaitable), 0,
                               PRIVATE_TYPE | Py_TPFLAGS_HAVE_GC, slots};
    core->awaitable_type = add_type(core, &spec, NULL);
    core->done = core->awaitable_type ? PyType_GenericAlloc(core->awaitable_type, 0) : NULL;
    return core->done != NULL;
}
