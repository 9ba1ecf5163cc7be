/* The module shmrw._core: its constants, and the functions that need only a name. */
#include "awaitable.h"
#include "errors.h"
#include "hold.h"
#include "lock_type.h"
#include "semaphore_type.h"
#include "view.h"

static PyObject *participant_fields(const struct shmrw_participant *participant)
{
    return Py_BuildValue("iILy", (int)participant->pid, participant->flags,
                         (long long)participant->waited_ns, participant->command);
}

static PyObject *queue_fields(const struct shmrw_snapshot *snapshot)
{
    PyObject *queue = PyList_New(0);
    for (unsigned i = 0; queue && i < snapshot->queue_length; i++) {
        PyObject *participant = participant_fields(&snapshot->queue[i]);
        if (!participant || PyList_Append(queue, participant) != 0)
            Py_CLEAR(queue);
        Py_XDECREF(participant);
    }
    return queue;
}

static PyObject *snapshot_fields(const struct shmrw_snapshot *snapshot)
{
    PyObject *queue = queue_fields(snapshot);
    if (!queue)
        return NULL;
    return Py_BuildValue(
        "IIIIIIIKKKNN", snapshot->flags, (unsigned)snapshot->mode, (unsigned)snapshot->owner,
        (unsigned)snapshot->group, snapshot->slots, snapshot->slots_used, snapshot->sem_value,
        (unsigned long long)snapshot->data_size, (unsigned long long)snapshot->data_capacity,
        (unsigned long long)snapshot->recoveries, participant_fields(&snapshot->dead_writer),
        queue);
}

static PyObject *core_status(PyObject *Py_UNUSED(module), PyObject *name)
{
    PyObject *encoded = NULL;
    if (!PyUnicode_FSConverter(name, &encoded))
        return NULL;
    const char *bytes = PyBytes_AsString(encoded);
    struct shmrw_snapshot *snapshot = NULL;
    PyThreadState *thread = PyEval_SaveThread();
    const int error = shmrw_status(&snapshot, bytes);
    PyEval_RestoreThread(thread);
    Py_DECREF(encoded);
    if (error)
        return raise_error(error, name);
    PyObject *fields = snapshot_fields(snapshot);
    free(snapshot);
    return fields;
}

static PyObject *core_unlink(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *name = NULL;
    PyObject *encoded = NULL;
    int force = 0;
    if (!PyArg_ParseTuple(args, "Op", &name, &force) || !PyUnicode_FSConverter(name, &encoded))
        return NULL;
    view_collect();
    const char *bytes = PyBytes_AsString(encoded);
    const int flags = force ? SHMRW_FORCE : 0;
    PyThreadState *thread = PyEval_SaveThread();
    int error = shmrw_unlink(bytes, flags);
    if (error == EPROTOTYPE)
        error = shmrw_sem_unlink(bytes, flags);
    PyEval_RestoreThread(thread);
    Py_DECREF(encoded);
    return error ? raise_error(error, name) : Py_NewRef(Py_None);
}

static bool add_constants(PyObject *module)
{
    static const struct {
        const char *name;
        int value;
    } constants[] = {
        {"CREATE", SHMRW_CREATE},
        {"EXCL", SHMRW_EXCL},
        {"SYSV", SHMRW_SYSV},
        {"NOYIELD", SHMRW_NOYIELD},
        {"IS_WRITER", SHMRW_IS_WRITER},
        {"IS_HOLDING", SHMRW_IS_HOLDING},
        {"IS_DEAD", SHMRW_IS_DEAD},
        {"IS_STOPPED", SHMRW_IS_STOPPED},
        {"IS_OTHER_NS", SHMRW_IS_OTHER_NS},
        {"IS_SYSV", SHMRW_IS_SYSV},
        {"IS_SEMAPHORE", SHMRW_IS_SEMAPHORE},
        {"IS_MARKED", SHMRW_IS_MARKED},
    };
    for (size_t i = 0; i < sizeof constants / sizeof *constants; i++)
        if (PyModule_AddIntConstant(module, constants[i].name, constants[i].value) != 0)
            return false;
    return PyModule_AddStringConstant(module, "VERSION", SHMRW_VERSION) == 0;
}

static bool fill_module(PyObject *module)
{
    PyTypeObject *base = named_init(module);
    return base && add_constants(module) && errors_init(module) && owner_init() && pool_init() &&
           view_init(module) && awaitable_init(module) && hold_init(module) &&
           lock_init(module, base) && semaphore_init(module, base);
}

static PyMethodDef functions[] = {
    {"status", core_status, METH_O, "Return the fields of shmrw_status(3), as a tuple."},
    {"unlink", core_unlink, METH_VARARGS, "Remove a lock or semaphore, by force or not."},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {
    .m_base = PyModuleDef_HEAD_INIT,
    .m_name = "shmrw._core",
    .m_doc = "The part of shmrw that is written in C. Use the package instead.",
    .m_size = -1, /* the state is the process's, in static variables */
    .m_methods = functions,
};

PyMODINIT_FUNC PyInit__core(void);

PyMODINIT_FUNC PyInit__core(void)
{
    PyObject *module = PyModule_Create(&definition);
    if (module && !fill_module(module))
        Py_CLEAR(module);
    return module;
}
