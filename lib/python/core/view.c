/*
 * memoryview.release() voids one object. Its slices and casts would still reach the value, without
 * the lock, and the call fails while anything has borrowed the memory.
 *
 * In CPython they all share one "managed buffer", and each checks before every access that this has
 * not been released, because the garbage collector may release it first. So where release() is not
 * enough, this file does as the collector does: it finds that object with tp_traverse and calls its
 * tp_clear. An interpreter that is built otherwise gets release() alone.
 *
 * A borrower such as ctypes or NumPy has a bare pointer, which nothing can void. It keeps its
 * memoryview alive, and that the managed buffer; so the segment stays mapped until nobody else
 * refers to the managed buffer.
 */
#include "view.h"

struct view {
    PyObject head;
    struct opening *opening;
    bool writable;
    bool empty;       /* as a stripe has no value */
    bool exported;    /* it serves one memoryview, so that view.obj cannot make another */
    PyObject *memory; /* that memoryview, until it is void */
    PyObject *buffer; /* the managed buffer, while the view lingers */
    struct link link; /* in the core's `usable_views` or `lingering_views` */
};

static bool has_managed_buffers;

static int view_getbuffer(PyObject *object, Py_buffer *buffer, int flags)
{
    struct view *self = (struct view *)object;
    if (self->exported) {
        buffer->obj = NULL;
        PyErr_SetString(PyExc_BufferError, "the value can be reached only through a block's view");
        return -1;
    }
    self->exported = true;
    size_t size = 0;
    void *bytes = shmrw_data(self->opening->handle, &size);
    return PyBuffer_FillInfo(buffer, object, bytes, self->empty ? 0 : (Py_ssize_t)size,
                             !self->writable, flags);
}

static void view_dealloc(PyObject *self)
{
    Py_DECREF(&((struct view *)self)->opening->head);
    free_instance(self);
}

PyObject *view_open(struct view **opened, const struct place *place)
{
    struct opening *opening = place->opening;
    struct view *view = PyObject_New(struct view, opening->core->view_type);
    if (!view)
        return NULL;
    Py_INCREF(&opening->head);
    *view = (struct view){.head = view->head,
                          .opening = opening,
                          .writable = place_writes(place),
                          .empty = place->request.stripe};
    view->memory = PyMemoryView_FromObject(&view->head);
    if (!view->memory) {
        Py_DECREF(&view->head);
        return NULL;
    }
    list_append(&opening->core->usable_views, &view->link, view);
    *opened = view;
    return Py_NewRef(view->memory);
}

static bool release(const struct core *core, PyObject *memory)
{
    PyObject *result = PyObject_CallFunctionObjArgs(core->release_method, memory, NULL);
    if (!result)
        PyErr_Clear();
    Py_XDECREF(result);
    return result != NULL;
}

/* No code runs: these managed buffers refer to nothing any more, and a view only to its opening. */
void view_collect(struct core *core)
{
    for (struct link *link = core->lingering_views.first; link;) {
        struct view *view = link->item;
        link = link->next;
        if (Py_REFCNT(view->buffer) > 1)
            continue;
        list_remove(&view->link);
        Py_DECREF(view->buffer);
        Py_DECREF(&view->head);
    }
    core->next_collection = 2 * core->lingering_views.count + 1;
}

static void release_for_all(struct core *core, struct view *view, PyObject *buffer)
{
    if (core->lingering_views.count >= core->next_collection)
        view_collect(core);
    view->buffer = Py_NewRef(buffer);
    list_append(&core->lingering_views, &view->link, Py_NewRef(&view->head));
    FROM_SLOT(inquiry, PyType_GetSlot(Py_TYPE(buffer), Py_tp_clear))(buffer);
}

void view_void(struct view *view)
{
    struct core *core = view->opening->core;
    PyObject *memory = view->memory;
    if (!memory)
        return;
    view->memory = NULL;
    list_remove(&view->link);

    Py_INCREF(&view->head);
    PyObject *buffer = has_managed_buffers ? first_referent(memory) : NULL;
    if (!buffer)
        release(core, memory);
    else if (Py_REFCNT(buffer) > 1 || (Py_REFCNT(memory) > 1 && !release(core, memory)))
        release_for_all(core, view, buffer);
    Py_DECREF(memory);
    Py_DECREF(&view->head);
}

void view_close(struct view *view)
{
    view_void(view);
    Py_DECREF(&view->head);
}

static PyObject *void_views(PyObject *module, PyObject *Py_UNUSED(nothing))
{
    const struct core *core = PyModule_GetState(module);
    while (core->usable_views.first)
        view_void(core->usable_views.first->item);
    return Py_NewRef(Py_None);
}

/* Checks on a sample that a memoryview is built as the comment at the top says. */
static bool find_managed_buffers(void)
{
    static char byte;
    PyObject *sample = PyMemoryView_FromMemory(&byte, 1, PyBUF_READ);
    if (!sample)
        return false;
    PyObject *buffer = first_referent(sample);
    PyObject *name = buffer ? PyType_GetName(Py_TYPE(buffer)) : NULL;
    has_managed_buffers = name && PyUnicode_CompareWithASCIIString(name, "managedbuffer") == 0 &&
                          PyType_GetSlot(Py_TYPE(buffer), Py_tp_clear);
    Py_XDECREF(name);
    Py_DECREF(sample);
    return !PyErr_Occurred();
}

static PyMethodDef functions[] = {
    {"void_views", void_views, METH_NOARGS,
     "Make every view void. This is for the child of a fork, which holds nothing."},
    {NULL, NULL, 0, NULL},
};

static PyType_Slot slots[] = {
    {Py_tp_dealloc, AS_SLOT(view_dealloc)},
    {Py_bf_getbuffer, AS_SLOT(view_getbuffer)},
    {0, NULL},
};

bool view_init(struct core *core)
{
    static PyType_Spec spec = {"shmrw._core.Value", sizeof(struct view), 0, PRIVATE_TYPE, slots};
    core->view_type = add_type(core, &spec, NULL);
    if (!core->view_type)
        return false;
    core->release_method = PyObject_GetAttrString((PyObject *)&PyMemoryView_Type, "release");
    return core->release_method && find_managed_buffers() &&
           PyModule_AddFunctions(core->module, functions) == 0;
}
