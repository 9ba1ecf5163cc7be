#include "hold.h"

#include "awaitable.h"
#include "view.h"

struct hold {
    PyObject head;
    struct named *lock;
    struct request request;
    struct place *place; /* between entering and leaving */
    struct view *view;   /* likewise */
};

enum ending {
    ENDED_NORMALLY,
    ENDED_BY_ERROR, /* at a point that the program chose, and can deal with */
    BROKEN_OFF,     /* at any point at all, as by a death */
};

PyObject *hold_new(PyObject *lock, const struct request *request)
{
    const struct core *core = ((struct named *)lock)->core;
    if (!core)
        return raise_error(NULL, EBADF, NULL);
    struct hold *self = PyObject_GC_New(struct hold, core->hold_type);
    if (!self)
        return NULL;
    *self = (struct hold){self->head, (struct named *)Py_NewRef(lock), *request, NULL, NULL};
    PyObject_GC_Track(self);
    return &self->head;
}

static bool check_unused(const struct hold *self)
{
    if (self->place)
        PyErr_SetString(PyExc_RuntimeError,
                        "this hold is in use; call read(), write() or repair() for each block");
    return !self->place;
}

static PyObject *begin_block(PyObject *object, struct place *place)
{
    struct hold *self = (struct hold *)object;
    struct view *view = NULL;
    PyObject *memory = view_open(&view, place);
    if (memory && self->place) { /* another thread or task has entered it meanwhile */
        Py_CLEAR(memory);
        view_close(view);
        check_unused(self);
    }
    if (!memory) {
        place_release(place, false);
        return NULL;
    }
    if (place->holds == 1)
        place->block = self;
    self->place = place;
    self->view = view;
    return memory;
}

void hold_void_view(const struct hold *hold)
{
    view_void(hold->view);
}

PyObject *hold_renew_view(struct hold *hold)
{
    Py_INCREF(&hold->head);
    view_void(hold->view);
    struct view *view = NULL;
    PyObject *memory = hold->place ? view_open(&view, hold->place)
                                   : raise_error(hold->lock->core, EPERM, hold->lock->name);
    if (memory) { /* another thread may have ended the block meanwhile */
        struct view *unused = hold->place ? hold->view : view;
        hold->view = hold->place ? view : NULL;
        view_close(unused);
    }
    Py_DECREF(&hold->head);
    return memory;
}

static void end_block(struct hold *self, enum ending ending, bool may_pause)
{
    struct place *place = self->place;
    struct view *view = self->view;
    self->place = NULL;
    self->view = NULL;
    if (place->block == self)
        place->block = NULL;
    view_close(view);
    const bool repaired = ending == ENDED_NORMALLY && self->request.ignores_mark;
    const bool spoiled = ending == BROKEN_OFF && !(place->opening->flags & SHMRW_NOMARK);
    if (place_writes(place) && !place_inherited(place) && (repaired || spoiled))
        shmrw_call_set_mark(place->call, !repaired);
    place_release(place, may_pause);
}

static enum ending ending_by(PyObject *exception_type)
{
    if (exception_type == Py_None)
        return ENDED_NORMALLY;
    if (PyErr_GivenExceptionMatches(exception_type, PyExc_KeyboardInterrupt) ||
        PyErr_GivenExceptionMatches(exception_type, PyExc_SystemExit))
        return BROKEN_OFF;
    return ENDED_BY_ERROR;
}

static bool leave(struct hold *self, PyObject *const *args, Py_ssize_t count, bool may_pause)
{
    if (count != 3) {
        PyErr_Format(PyExc_TypeError, "expected 3 arguments, got %zd", count);
        return false;
    }
    if (!self->place) {
        PyErr_SetString(PyExc_RuntimeError, "this hold has not been entered");
        return false;
    }
    end_block(self, ending_by(args[0]), may_pause);
    return true;
}

static PyObject *hold_enter(PyObject *object, PyObject *Py_UNUSED(nothing))
{
    const struct hold *self = (struct hold *)object;
    return check_unused(self) ? run_request(object, self->lock, &self->request, false, begin_block)
                              : NULL;
}

static PyObject *hold_exit(PyObject *self, PyObject *const *args, Py_ssize_t count)
{
    return leave((struct hold *)self, args, count, true) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *hold_aenter(PyObject *object, PyObject *Py_UNUSED(nothing))
{
    const struct hold *self = (struct hold *)object;
    return check_unused(self) ? run_request(object, self->lock, &self->request, true, begin_block)
                              : NULL;
}

/* This releases at once, since a KeyboardInterrupt may keep the result from its await. */
static PyObject *hold_aexit(PyObject *object, PyObject *const *args, Py_ssize_t count)
{
    struct hold *self = (struct hold *)object;
    return leave(self, args, count, false) ? Py_NewRef(self->lock->core->done) : NULL;
}

static PyObject *hold_on(PyObject *self, PyObject *stripe)
{
    ((struct hold *)self)->request.stripe = (unsigned)PyLong_AsUnsignedLongMask(stripe);
    return PyErr_Occurred() ? NULL : Py_NewRef(self);
}

/*
 * Some versions of CPython can skip __exit__ if an interrupt comes at the very edge of the block,
 * and so can a wrapper written in Python, such as ExitStack. They drop the hold, which releases it
 * here.
 */
static void hold_dealloc(PyObject *object)
{
    struct hold *self = (struct hold *)object;
    PyObject_GC_UnTrack(object);
    if (self->place) {
        PyObject *exception[3];
        PyErr_Fetch(&exception[0], &exception[1], &exception[2]);
        end_block(self, BROKEN_OFF, false);
        PyErr_Restore(exception[0], exception[1], exception[2]);
    }
    Py_DECREF(&self->lock->head);
    free_instance(object);
}

static int hold_traverse(PyObject *self, visitproc visit, void *arg)
{
    Py_VISIT(((struct hold *)self)->lock);
    Py_VISIT(Py_TYPE(self));
    return 0;
}

static PyMethodDef methods[] = {
    {"__enter__", hold_enter, METH_NOARGS, "Wait for the lock, and return a view of the value."},
    {"__exit__", AS_METHOD(hold_exit), METH_FASTCALL, "Void the view, and release the lock."},
    {"__aenter__", hold_aenter, METH_NOARGS, "The same as __enter__, while the loop runs on."},
    {"__aexit__", AS_METHOD(hold_aexit), METH_FASTCALL, "The same as __exit__."},
    {"_on", hold_on, METH_O, "Aim a new hold at a stripe, counted from 1, and return it."},
    {NULL, NULL, 0, NULL},
};

static char documentation[] = "A read or a write, to be used in 'with' or 'async with'.";

static PyType_Slot slots[] = {
    {Py_tp_doc, documentation},
    {Py_tp_dealloc, AS_SLOT(hold_dealloc)},
    {Py_tp_traverse, AS_SLOT(hold_traverse)},
    {Py_tp_methods, methods},
    {0, NULL},
};

bool hold_init(struct core *core)
{
    static PyType_Spec spec = {"shmrw.Hold", sizeof(struct hold), 0,
                               PRIVATE_TYPE | Py_TPFLAGS_HAVE_GC, slots};
    core->hold_type = add_type(core, &spec, NULL);
    return core->hold_type != NULL;
}
