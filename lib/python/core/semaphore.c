/* The part of shmrw.Semaphore that is written in C. */
#include "awaitable.h"

/*
 * The place of an open block keeps the mapping, so that the unit can be returned after a close. Its
 * `turn` is in this list.
 */
struct semaphore {
    struct named named;
    struct list blocks;
    bool taken_in_task; /* true of the last unit: a back-off would then stall an event loop */
};

static const struct request endless = {.wish = {.goal = SHMRW_GOAL_UNIT, .timeout = SHMRW_FOREVER}};

static void semaphore_dealloc(PyObject *object)
{
    const struct list *blocks = &((struct semaphore *)object)->blocks;
    while (blocks->first) {
        struct place *place = blocks->first->item;
        list_remove(&place->turn);
        place_release(place, false);
    }
    named_dealloc(object);
}

static PyObject *finish_acquire(PyObject *self, struct place *place)
{
    ((struct semaphore *)self)->taken_in_task = place->owner.is_task;
    place_release(place, false);
    return Py_NewRef(Py_True);
}

/* The timeout is by keyword only, or threading's acquire(True) would be taken for one second. */
static PyObject *semaphore_acquire(PyObject *self, PyObject *args, PyObject *keywords)
{
    struct request request = endless;
    if (!parse_timeout(args, keywords, "|$O&:acquire", &request))
        return NULL;
    return run_request(self, (struct named *)self, &request, false, finish_acquire);
}

static PyObject *semaphore_acquire_async(PyObject *self, PyObject *args, PyObject *keywords)
{
    struct request request = endless;
    if (!parse_timeout(args, keywords, "|$O&:acquire_async", &request))
        return NULL;
    return run_request(self, (struct named *)self, &request, true, finish_acquire);
}

static bool post(const struct named *self, struct opening *opening, bool in_task)
{
    Py_INCREF(&opening->head); /* another thread may close the object during the pause */
    shmrw_pause *pause = in_task ? NULL : pause_without_gil;
    const int error = shmrw_post_unit((shmrw_sem_t *)opening->handle, pause);
    Py_DECREF(&opening->head);
    if (error)
        raise_error(self->core, error, self->name);
    return !error;
}

static PyObject *semaphore_release(PyObject *object, PyObject *Py_UNUSED(nothing))
{
    struct named *self = (struct named *)object;
    struct opening *opening = opening_of(self);
    const bool in_task = ((struct semaphore *)object)->taken_in_task;
    return opening && post(self, opening, in_task) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *begin_block(PyObject *self, struct place *place)
{
    place->frame = PyEval_GetFrame();
    list_append(&((struct semaphore *)self)->blocks, &place->turn, place);
    return Py_NewRef(Py_None);
}

/*
 * __exit__ is not told which block ends, and only one that this process entered may post. A `with`
 * statement enters and leaves in one frame. Failing that, the thread's newest block is likeliest.
 */
static struct place *ending_block(const struct semaphore *self)
{
    const void *frame = PyEval_GetFrame();
    struct place *likeliest = NULL;
    for (const struct link *link = self->blocks.last; link; link = link->previous) {
        struct place *place = link->item;
        if (place->frame == frame)
            return place;
        if (!likeliest && (place->owner.thread == owner_thread() || !place_inherited(place)))
            likeliest = place;
    }
    return likeliest || !self->blocks.last ? likeliest : self->blocks.last->item;
}

static bool end_block(struct semaphore *self)
{
    struct place *place = ending_block(self);
    if (!place) {
        PyErr_SetString(PyExc_RuntimeError, "the semaphore has not been entered");
        return false;
    }
    list_remove(&place->turn);
    if (!place_inherited(place))
        list_remove(&place->member); /* it holds no unit during the pause */
    const bool ended =
        place_inherited(place) || post(&self->named, place->opening, place->owner.is_task);
    place_release(place, false);
    return ended;
}

static PyObject *semaphore_enter(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    return run_request(self, (struct named *)self, &endless, false, begin_block);
}

static PyObject *semaphore_exit(PyObject *self, PyObject *const *Py_UNUSED(args),
                                Py_ssize_t Py_UNUSED(count))
{
    return end_block((struct semaphore *)self) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *semaphore_aenter(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    return run_request(self, (struct named *)self, &endless, true, begin_block);
}

/* This posts in the call itself, since a KeyboardInterrupt may keep the result from its await. */
static PyObject *semaphore_aexit(PyObject *self, PyObject *const *Py_UNUSED(args),
                                 Py_ssize_t Py_UNUSED(count))
{
    return end_block((struct semaphore *)self) ? Py_NewRef(((struct named *)self)->core->done)
                                               : NULL;
}

static PyObject *semaphore_value(PyObject *object, void *Py_UNUSED(closure))
{
    struct named *self = (struct named *)object;
    if (!opening_of(self))
        return NULL;
    unsigned value = 0;
    const int error = shmrw_sem_value((shmrw_sem_t *)self->opening->handle, &value);
    return error ? raise_error(self->core, error, self->name) : PyLong_FromUnsignedLong(value);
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
     "Add a unit, whether or not the caller has taken one."},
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
    {Py_tp_dealloc, AS_SLOT(semaphore_dealloc)},
    {Py_tp_methods, methods},
    {Py_tp_getset, attributes},
    {0, NULL},
};

bool semaphore_init(struct core *core)
{
    static PyType_Spec spec = {"shmrw._core.Semaphore", sizeof(struct semaphore), 0, BASE_TYPE,
                               slots};
    return add_type(core, &spec, core->named_type) != NULL;
}
