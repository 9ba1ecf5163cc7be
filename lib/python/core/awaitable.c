#include "awaitable.h"

struct awaitable {
    PyObject head;
    PyObject *subject; /* NULL once it has ended */
    struct named *object;
    struct request request;
    request_finisher *finish;
    struct place *place; /* while it waits */
    PyObject *future;    /* the iterator of the future that the waiting thread completes */
    bool running;        /* in `advance`, which calls Python code */
    bool has_waiter;     /* a thread has called `_wait` for this place */
};

static PyTypeObject *awaitable_type;
static PyObject *done;

PyObject *awaitable_new(PyObject *subject, struct named *object, const struct request *request,
                        request_finisher *finish)
{
    struct awaitable *self = (struct awaitable *)PyType_GenericAlloc(awaitable_type, 0);
    if (!self)
        return NULL;
    self->subject = Py_NewRef(subject);
    self->object = object;
    self->request = *request;
    self->finish = finish;
    return &self->head;
}

PyObject *awaitable_done(void)
{
    return Py_NewRef(done);
}

static void leave_queue(struct awaitable *self)
{
    struct place *place = self->place;
    self->place = NULL;
    if (place)
        request_abandon(place);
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

static bool start_waiter(struct awaitable *self)
{
    Py_CLEAR(self->future);
    self->has_waiter = false;
    PyObject *module = PyImport_ImportModule("shmrw._waiter");
    if (!module)
        return false;
    PyObject *future = PyObject_CallMethod(module, "start", "O", &self->head);
    Py_DECREF(module);
    if (!future)
        return false;
    self->future = PyObject_GetIter(future);
    Py_DECREF(future);
    return self->future != NULL;
}

/* Returns the future to yield to the loop. NULL without an exception means that the wait is over.
 */
static PyObject *await_turn(struct awaitable *self)
{
    for (;;) {
        if (!self->place) {
            self->place = request_join(self->object, &self->request, false);
            if (!self->place || !request_must_wait(self->place) || !start_waiter(self))
                return NULL;
        }
        PyObject *yielded = PyIter_Next(self->future);
        if (yielded || PyErr_Occurred())
            return yielded;
        if (!place_inherited(self->place) && !place_has_waiter(self->place) &&
            !request_must_wait(self->place))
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
    if (!request_enter(self->object, &self->request, place))
        return NULL;
    PyObject *result = self->finish(self->subject, place);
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
    if (object == done) {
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

/* The task may have been cancelled before this thread got to run. */
static PyObject *awaitable_wait(PyObject *object, PyObject *Py_UNUSED(nothing))
{
    struct awaitable *self = (struct awaitable *)object;
    if (self->place && !self->has_waiter && request_must_wait(self->place)) {
        self->has_waiter = true;
        request_wait(self->place, false);
    }
    return Py_NewRef(Py_None);
}

static PyMethodDef methods[] = {
    {"send", awaitable_send, METH_O, "Go on, as a coroutine does."},
    {"throw", awaitable_throw, METH_VARARGS, "Leave the queue, and raise the exception."},
    {"close", awaitable_close, METH_NOARGS, "Leave the queue."},
    {"_wait", awaitable_wait, METH_NOARGS, "Block until the task can go on."},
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

bool awaitable_init(PyObject *module)
{
    static PyType_Spec spec = {"shmrw._core.Request", sizeof(struct awaitable), 0,
                               PRIVATE_TYPE | Py_TPFLAGS_HAVE_GC, slots};
    awaitable_type = add_type(module, &spec, NULL);
    done = awaitable_type ? PyType_GenericAlloc(awaitable_type, 0) : NULL;
    return done != NULL;
}
