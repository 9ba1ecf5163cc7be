#include "owner.h"

/* The limited API has no call for the current context, but the token of a variable refers to it. */
static PyObject *current_context(const struct core *core)
{
    PyObject *token = PyObject_CallFunctionObjArgs(core->set_variable, Py_None, NULL);
    PyObject *context = token ? first_referent(token) : NULL;
    Py_XDECREF(token);
    return context;
}

bool owner_init(struct core *core)
{
    core->modules = Py_NewRef(PyImport_GetModuleDict());
    core->asyncio_name = PyUnicode_InternFromString("asyncio");
    PyObject *module = core->asyncio_name ? PyImport_ImportModule("contextvars") : NULL;
    PyObject *variable = module ? PyObject_CallMethod(module, "ContextVar", "s", "shmrw") : NULL;
    core->set_variable = variable ? PyObject_GetAttrString(variable, "set") : NULL;
    Py_XDECREF(module);
    Py_XDECREF(variable);
    return core->set_variable != NULL;
}

uint64_t owner_thread(void)
{
    static uint64_t threads_seen;
    static _Thread_local uint64_t number;
    if (!number)
        number = ++threads_seen;
    return number;
}

/* asyncio is slow to import, and a program that has not imported it has no tasks. */
static bool find_asyncio(struct core *core)
{
    PyObject *asyncio = Py_XNewRef(PyDict_GetItemWithError(core->modules, core->asyncio_name));
    if (!asyncio)
        return !PyErr_Occurred();
    core->get_running_loop = PyObject_GetAttrString(asyncio, "_get_running_loop");
    if (core->get_running_loop)
        core->current_task = PyObject_GetAttrString(asyncio, "current_task");
    Py_DECREF(asyncio);
    if (!core->current_task && PyErr_ExceptionMatches(PyExc_AttributeError))
        PyErr_Clear(); /* it is still being imported */
    return !PyErr_Occurred();
}

/* Returns the task, None, or NULL. */
static PyObject *current_task(struct core *core)
{
    if (!core->current_task && !find_asyncio(core))
        return NULL;
    PyObject *loop =
        core->current_task ? PyObject_CallNoArgs(core->get_running_loop) : Py_NewRef(Py_None);
    if (!loop || loop == Py_None)
        return loop;
    PyObject *task = PyObject_CallFunctionObjArgs(core->current_task, loop, NULL);
    Py_DECREF(loop);
    return task;
}

bool owner_identify(struct core *core, struct owner *owner)
{
    PyObject *context = current_context(core);
    PyObject *task = context ? current_task(core) : NULL;
    if (!task)
        return false;
    /* A weak reference is the same object for as long as it is kept. Keeping one saves making it.
     */
    PyObject *job = PyWeakref_NewRef(task == Py_None ? context : task, NULL);
    *owner = (struct owner){owner_thread(), job, task != Py_None, context};
    Py_DECREF(task);
    Py_XDECREF(core->last_job);
    core->last_job = Py_XNewRef(job);
    return job != NULL;
}

/* A context that has been entered refers first to the one that it was entered from, if any. */
bool owner_encloses(const struct owner *other, const struct owner *caller)
{
    PyObject *sought = PyObject_CallNoArgs(other->job); /* this cannot fail, and runs no code */
    PyObject *context = caller->context;
    while (context && context != sought && Py_TYPE(context) == Py_TYPE(caller->context))
        context = first_referent(context);
    Py_DECREF(sought);
    return context == sought;
}
