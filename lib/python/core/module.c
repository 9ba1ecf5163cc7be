/* The module shmrw._core: its constants, and the functions that need only a name. */
#include "view.h"

static PyObject *participant_fields(const struct shmrw_participant *participant)
{
    return Py_BuildValue("iILyI", (int)participant->pid, participant->flags,
                         (long long)participant->waited_ns, participant->command,
                         participant->stripe);
}

static PyObject *status_fields(const struct shmrw_tool_status *status)
{
    const struct shmrw_snapshot *snapshot = status->snapshot;
    PyObject *queue = PyList_New((Py_ssize_t)snapshot->queue_length);
    for (unsigned i = 0; queue && i < snapshot->queue_length; i++) {
        PyObject *participant = participant_fields(&snapshot->queue[i]);
        if (!participant || PyList_SetItem(queue, (Py_ssize_t)i, participant) != 0)
            Py_CLEAR(queue);
    }
    const size_t marks_size = status->marked_stripe_count * sizeof *status->marked_stripes;
    return Py_BuildValue(
        "IIIIIIIKKKNN(INKKLL)", snapshot->flags, (unsigned)snapshot->mode,
        (unsigned)snapshot->owner, (unsigned)snapshot->group, snapshot->slots, snapshot->slots_used,
        snapshot->sem_value, (unsigned long long)snapshot->data_size,
        (unsigned long long)snapshot->data_capacity, (unsigned long long)snapshot->recoveries,
        participant_fields(&snapshot->dead_writer), queue, snapshot->stripes,
        PyBytes_FromStringAndSize((const char *)status->marked_stripes, (Py_ssize_t)marks_size),
        (unsigned long long)snapshot->waits, (unsigned long long)snapshot->timeouts,
        (long long)snapshot->waited_ns, (long long)snapshot->longest_wait_ns);
}

/* These take a name twice: as it was given, for an exception, and encoded. */

static PyObject *core_status(PyObject *module, PyObject *args)
{
    PyObject *name = NULL;
    const char *bytes = NULL;
    if (!PyArg_ParseTuple(args, "Oy", &name, &bytes))
        return NULL;
    struct shmrw_tool_status status;
    PyThreadState *thread = PyEval_SaveThread();
    const int error = shmrw_tool_status(&status, bytes);
    PyEval_RestoreThread(thread);
    if (error)
        return raise_error(PyModule_GetState(module), error, name);
    PyObject *fields = status_fields(&status);
    free(status.snapshot);
    free(status.members);
    return fields;
}

static PyObject *core_remove(PyObject *module, PyObject *args)
{
    PyObject *name = NULL;
    const char *bytes = NULL;
    int flags = 0;
    int prunes = 0;
    if (!PyArg_ParseTuple(args, "Oyip", &name, &bytes, &flags, &prunes))
        return NULL;
    view_collect(PyModule_GetState(module));
    PyThreadState *thread = PyEval_SaveThread();
    int error = prunes ? shmrw_tool_prune(bytes, false) : shmrw_unlink(bytes, flags);
    if (error == EPROTOTYPE && !prunes)
        error = shmrw_sem_unlink(bytes, flags);
    PyEval_RestoreThread(thread);
    return error ? raise_error(PyModule_GetState(module), error, name) : Py_NewRef(Py_None);
}

// clang-format off
#define CONSTANT(name) {#name, SHMRW_##name}
// clang-format on

static bool add_constants(PyObject *module)
{
    static const struct {
        const char *name;
        int value;
    } constants[] = {
        CONSTANT(CREATE),        CONSTANT(EXCL),       CONSTANT(SYSV),
        CONSTANT(NOYIELD),       CONSTANT(ANONYMOUS),  CONSTANT(NOMARK),
        CONSTANT(FORCE),         CONSTANT(IS_WRITER),  CONSTANT(IS_HOLDING),
        CONSTANT(IS_DEAD),       CONSTANT(IS_STOPPED), CONSTANT(IS_OTHER_NS),
        CONSTANT(IS_ON_STRIPE),  CONSTANT(IS_SYSV),    CONSTANT(IS_SEMAPHORE),
        CONSTANT(IS_MARKED),     CONSTANT(SLOTS_MAX),  CONSTANT(STRIPES_MAX),
        CONSTANT(SEM_VALUE_MAX),
    };
    for (size_t i = 0; i < sizeof constants / sizeof *constants; i++)
        if (PyModule_AddIntConstant(module, constants[i].name, constants[i].value) != 0)
            return false;
    return PyModule_AddStringConstant(module, "VERSION", SHMRW_VERSION) == 0 &&
           PyModule_AddStringConstant(module, "PATH_PREFIX",
                                      SHMRW_DIRECTORY "/" SHMRW_FILE_PREFIX) == 0;
}

/* This runs in each interpreter that imports the module. PyInit__core may run in another. */
static int fill_module(PyObject *module)
{
    struct core *core = PyModule_GetState(module);
    core->module = Py_NewRef(module);
    const bool filled = add_constants(module) && errors_init(core) && owner_init(core) &&
                        opening_init(core) && named_init(core) && view_init(core) &&
                        awaitable_init(core) && hold_init(core) && lock_init(core) &&
                        semaphore_init(core);
    return filled ? 0 : -1;
}

static PyMethodDef functions[] = {
    {"status", core_status, METH_VARARGS, "Return the fields of shmrw_status(3), as a tuple."},
    {"remove", core_remove, METH_VARARGS, "Unlink a lock or semaphore, or prune a lock."},
    {NULL, NULL, 0, NULL},
};

/* By default, an interpreter that has a GIL of its own refuses the module. */
static PyModuleDef_Slot slots[] = {
    {Py_mod_exec, AS_SLOT(fill_module)},
    {0, NULL},
};

static PyModuleDef definition = {
    .m_base = PyModuleDef_HEAD_INIT,
    .m_name = "shmrw._core",
    .m_doc = "The part of shmrw that is written in C. Use the package instead.",
    .m_size = sizeof(struct core),
    .m_methods = functions,
    .m_slots = slots,
};

PyMODINIT_FUNC PyInit__core(void);

PyMODINIT_FUNC PyInit__core(void)
{
    return PyModuleDef_Init(&definition);
}
