#include "owner.h"

static PyObject *modules; /* sys.modules */
static PyObject *asyncio_name;
static PyObject *get_running_loop;
static PyObject *current_task;

bool owner_init(void)
{
    modules = Py_NewRef(PyImport_GetModuleDict());
    asyncio_name = PyUnicode_InternFromString("asyncio");
    return asyncio_name != NULL;
}

static uint64_t this_thread(void)
{
    static uint64_t threads_seen;
    static _Thread_local uint64_t number;
    if (!number)
        number = ++threads_seen;
    return number;
}

/* asyncio is slow to import, and a program that has not imported it has no tasks. */
static bool find_asyncio(void)
{
    PyObject *asyncio = Py_XNewRef(PyDict_GetItemWithError(modules, asyncio_name));
    if (!asyncio)
        return !PyErr_Occurred();
    PyObject *loop_finder = PyObject_GetAttrString(asyncio, "_get_running_loop");
    PyObject *task_finder = loop_finder ? PyObject_GetAttrString(asyncio, "current_task") : NULL;
    Py_DECREF(asyncio);
    if (task_finder) {
        get_running_loop = loop_finder;
        current_task = task_finder;
        return true;
    }
    Py_XDECREF(loop_finder);
    if (!PyErr_ExceptionMatches(PyExc_AttributeError))
        return false;
    PyErr_Clear(); /* it is still being imported */
    return true;
}

bool owner_identify(struct owner *owner)
{
    *owner = (struct owner){this_thread(), NULL};
    if (!current_task && !find_asyncio())
        return false;
    if (!current_task)
        return true;
    PyObject *loop = PyObject_CallNoArgs(get_running_loop);
    if (!loop)
        return false;
    PyObject *task = loop == Py_None ? Py_NewRef(Py_None)
                                     : PyObject_CallFunctionObjArgs(current_task, loop, NULL);
    Py_DECREF(loop);
    if (!task)
        return false;
    const bool in_task = task != Py_None;
    if (in_task)
        owner->task = PyWeakref_NewRef(task, NULL); /* the same object for as long as it is kept */
    Py_DECREF(task);
    return !in_task || owner->task;
}
