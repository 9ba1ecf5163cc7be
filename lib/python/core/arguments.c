#include "arguments.h"

static bool parse_keyword(const struct signature *signature, PyObject *keyword, PyObject *value,
                          PyObject *values[PARAMETERS_MAX])
{
    for (size_t i = 0; i < PARAMETERS_MAX && signature->names[i]; i++) {
        if (PyUnicode_CompareWithASCIIString(keyword, signature->names[i]) != 0)
            continue;
        if (values[i]) {
            PyErr_Format(PyExc_TypeError, "%s() got multiple values for argument %R",
                         signature->function, keyword);
            return false;
        }
        values[i] = value;
        return true;
    }
    PyErr_Format(PyExc_TypeError, "%s() got an unexpected keyword argument %R", signature->function,
                 keyword);
    return false;
}

bool parse_arguments(const struct signature *signature, PyObject *const *args, Py_ssize_t count,
                     PyObject *keywords, PyObject *values[PARAMETERS_MAX])
{
    if (count > signature->positional) {
        PyErr_Format(PyExc_TypeError, "%s() takes at most %zd positional arguments (%zd given)",
                     signature->function, signature->positional, count);
        return false;
    }
    for (Py_ssize_t i = 0; i < PARAMETERS_MAX; i++)
        values[i] = i < count ? args[i] : NULL;
    const Py_ssize_t named = keywords ? PyTuple_Size(keywords) : 0;
    for (Py_ssize_t i = 0; i < named; i++)
        if (!parse_keyword(signature, PyTuple_GetItem(keywords, i), args[count + i], values))
            return false;
    for (Py_ssize_t i = 0; i < signature->required && i < PARAMETERS_MAX; i++) {
        if (!values[i]) {
            PyErr_Format(PyExc_TypeError, "%s() is missing the argument '%s'", signature->function,
                         signature->names[i]);
            return false;
        }
    }
    return true;
}

bool parse_timeout(PyObject *seconds, int64_t *timeout)
{
    *timeout = SHMRW_FOREVER;
    if (!seconds || seconds == Py_None)
        return true;
    const double nanoseconds = PyFloat_AsDouble(seconds) * 1e9;
    if (PyErr_Occurred())
        return false;
    if (!(nanoseconds >= 0)) { /* NaN too */
        PyErr_Format(PyExc_ValueError, "timeout must be None or at least 0, not %R", seconds);
        return false;
    }
    if (nanoseconds < (double)SHMRW_FOREVER)
        *timeout = (int64_t)nanoseconds;
    return true;
}

bool parse_number(PyObject *object, const char *name, long long least, long long most,
                  long long *number)
{
    if (!PyIndex_Check(object)) {
        PyErr_Format(PyExc_TypeError, "%s must be an integer, not %R", name, object);
        return false;
    }
    int overflow = 0;
    *number = PyLong_AsLongLongAndOverflow(object, &overflow);
    if (PyErr_Occurred())
        return false;
    if (!overflow && *number >= least && *number <= most)
        return true;
    PyErr_Format(PyExc_ValueError, "%s must be from %lld to %lld, not %R", name, least, most,
                 object);
    return false;
}
