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
    struct pool *pool;
    bool writable;
    bool exported;    /* it serves one memoryview, so that view.obj cannot make another */
    PyObject *memory; /* that memoryview, until it is void */
    PyObject *buffer; /* the managed buffer, while the view is on `lingering` */
    struct view *next;
    struct view *previous;
};

static PyTypeObject *view_type;
static PyObject *release_method;     /* memoryview.release */
static traverseproc traverse_memory; /* NULL if there are no managed buffers */

static struct view *usable; /* the views that are not void, linked both ways */
static struct view
    *lingering; /* void views that may have borrowers; the list counts as a reference */
static size_t lingering_count;
static size_t next_collection;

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
    void *bytes = shmrw_data(self->pool->mapping, &size);
    return PyBuffer_FillInfo(buffer, object, bytes, (Py_ssize_t)size, !self->writable, flags);
}

static void view_dealloc(PyObject *self)
{
    pool_dereference(((struct view *)self)->pool);
    PyObject_Free(self);
    Py_DECREF((PyObject *)view_type);
}

PyObject *view_open(struct view **opened, struct pool *pool, bool writable)
{
    struct view *view = PyObject_New(struct view, view_type);
    if (!view)
        return NULL;
    *view = (struct view){.head = view->head, .pool = pool_reference(pool), .writable = writable};
    view->memory = PyMemoryView_FromObject(&view->head);
    if (!view->memory) {
        Py_DECREF(&view->head);
        return NULL;
    }
    view->next = usable;
    if (usable)
        usable->previous = view;
    usable = view;
    *opened = view;
    return Py_NewRef(view->memory);
}

static int note_referent(PyObject *referent, void *found)
{
    *(PyObject **)found = referent;
    return 0;
}

/* Returns a borrowed reference, or NULL. */
static PyObject *managed_buffer(PyObject *memory)
{
    PyObject *buffer = NULL;
    if (traverse_memory)
        traverse_memory(memory, note_referent, &buffer);
    return buffer;
}

static bool release(PyObject *memory)
{
    PyObject *result = PyObject_CallFunctionObjArgs(release_method, memory, NULL);
    if (!result) {
        PyErr_Clear();
        return false;
    }
    Py_DECREF(result);
    return true;
}

/* No code runs: these managed buffers refer to nothing any more, and a view only to its pool. */
void view_collect(void)
{
    for (struct view **link = &lingering; *link;) {
        struct view *view = *link;
        if (Py_REFCNT(view->buffer) > 1) {
            link = &view->next;
            continue;
        }
        *link = view->next;
        lingering_count--;
        Py_DECREF(view->buffer);
        Py_DECREF(&view->head);
    }
    next_collection = 2 * lingering_count + 1;
}

static void release_for_all(struct view *view, PyObject *buffer)
{
    if (lingering_count >= next_collection)
        view_collect();
    Py_INCREF(&view->head);
    view->buffer = Py_NewRef(buffer);
    view->next = lingering;
    lingering = view;
    lingering_count++;
    FROM_SLOT(inquiry, PyType_GetSlot(Py_TYPE(buffer), Py_tp_clear))(buffer);
}

void view_void(struct view *view)
{
    PyObject *memory = view->memory;
    if (!memory)
        return;
    view->memory = NULL;
    if (view->next)
        view->next->previous = view->previous;
    if (view->previous)
        view->previous->next = view->next;
    else
        usable = view->next;

    Py_INCREF(&view->head);
    PyObject *buffer = managed_buffer(memory);
    if (!buffer)
        release(memory);
    else if (Py_REFCNT(buffer) > 1 || (Py_REFCNT(memory) > 1 && !release(memory)))
        release_for_all(view, buffer);
    Py_DECREF(memory);
    Py_DECREF(&view->head);
}

void view_close(struct view *view)
{
    view_void(view);
    Py_DECREF(&view->head);
}

static PyObject *void_views(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(nothing))
{
    while (usable)
        view_void(usable);
    return Py_NewRef(Py_None);
}

/* Checks on a sample that a memoryview is built as the comment at the top says. */
static bool find_managed_buffers(void)
{
    static char byte;
    PyObject *sample = PyMemoryView_FromMemory(&byte, 1, PyBUF_READ);
    if (!sample)
        return false;
    traverse_memory = FROM_SLOT(traverseproc, PyType_GetSlot(&PyMemoryView_Type, Py_tp_traverse));
    PyObject *buffer = managed_buffer(sample);
    PyObject *name = buffer ? PyType_GetName(Py_TYPE(buffer)) : NULL;
    if (!name || PyUnicode_CompareWithASCIIString(name, "managedbuffer") != 0 ||
        !PyType_GetSlot(Py_TYPE(buffer), Py_tp_clear))
        traverse_memory = NULL;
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

bool view_init(PyObject *module)
{
    static PyType_Spec spec = {"shmrw._core.Value", sizeof(struct view), 0, PRIVATE_TYPE, slots};
    view_type = add_type(module, &spec, NULL);
    if (!view_type)
        return false;
    release_method = PyObject_GetAttrString((PyObject *)&PyMemoryView_Type, "release");
    return release_method && find_managed_buffers() &&
           PyModule_AddFunctions(module, functions) == 0;
}
