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

bool parse_limit(PyObject *number, unsigned *limit)
{
    *limit = 0;
    if (!number || number == Py_None)
        return true;
    const Py_ssize_t value = PyNumber_AsSsize_t(number, NULL);
    if (value >= 1 && value <= INT_MAX)
        *limit = (unsigned)value;
    else if (!PyErr_Occurred())
        PyErr_Format(PyExc_ValueError, "limit must be from 1 to %d, not %R", INT_MAX, number);
    return *limit;
}
