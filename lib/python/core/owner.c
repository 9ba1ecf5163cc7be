#include "owner.h"

/*
 * The limited API has no call for the current context. But a context that has been entered refers
 * first to the one that it was entered from. So this runs inside the core's `probe`, and looks.
 */
static PyObject *outer_context(PyObject *probe, PyObject *Py_UNUSED(nothing))
{
    return Py_NewRef(first_referent(probe));
}

/* A borrowed reference, or NULL. A thread has no context until something asks for it. */
static PyObject *current_context(const struct core *core)
{
    for (;;) {
        PyObject *context = PyObject_CallFunctionObjArgs(core->run_in_probe, core->look_out, NULL);
        Py_XDECREF(context);
        if (!context || Py_TYPE(context) == core->context_type)
            return context;
        PyObject *copy = PyObject_CallNoArgs(core->copy_context);
        if (!copy)
            return NULL;
        Py_DECREF(copy);
    }
}

bool owner_init(struct core *core)
{
    static PyMethodDef look_out = {"outer_context", outer_context, METH_NOARGS, NULL};
    core->modules = Py_NewRef(PyImport_GetModuleDict());
    core->asyncio_name = PyUnicode_InternFromString("asyncio");
    PyObject *module = core->asyncio_name ? PyImport_ImportModule("contextvars") : NULL;
    core->copy_context = module ? PyObject_GetAttrString(module, "copy_context") : NULL;
    PyObject *probe = core->copy_context ? PyObject_CallMethod(module, "Context", NULL) : NULL;
    core->context_type = probe ? Py_TYPE(probe) : NULL;
    core->look_out = probe ? PyCFunction_NewEx(&look_out, probe, NULL) : NULL;
    core->run_in_probe = core->look_out ? PyObject_GetAttrString(probe, "run") : NULL;
    Py_XDECREF(module);
    Py_XDECREF(probe);
    return core->run_in_probe != NULL;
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
    /* A weak reference is the same object while it is kept. Keeping one saves making it. */
    PyObject *job = PyWeakref_NewRef(task == Py_None ? context : task, NULL);
    *owner = (struct owner){owner_thread(), job, task != Py_None, context};
    Py_DECREF(task);
    Py_XDECREF(core->last_job);
    core->last_job = Py_XNewRef(job);
    return job != NULL;
}

bool owner_encloses(const struct owner *other, const struct owner *caller)
{
    PyObject *sought = PyObject_CallNoArgs(other->job); /* this cannot fail, and runs no code */
    PyObject *context = caller->context;
    while (context && context != sought && Py_TYPE(context) == Py_TYPE(caller->context))
        context = first_referent(context);
    Py_DECREF(sought);
    return context == sought;
}
