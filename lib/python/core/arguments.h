/* Checking the arguments of methods. Each function returns false with an exception set. */
#ifndef SHMRW_PYTHON_ARGUMENTS_H
#define SHMRW_PYTHON_ARGUMENTS_H

#include "core.h"

#define PARAMETERS_MAX 2

struct signature {
    const char *function;
    Py_ssize_t required;   /* how many of the first parameters must be given */
    Py_ssize_t positional; /* how many may be given by position */
    const char *names[PARAMETERS_MAX];
};

/* Sorts the arguments of a WITH_KEYWORDS method into `values`, with NULL for those not given. */
bool parse_arguments(const struct signature *signature, PyObject *const *args, Py_ssize_t count,
                     PyObject *keywords, PyObject *values[PARAMETERS_MAX]);

/* Converts seconds to nanoseconds. NULL and None are SHMRW_FOREVER. */
bool parse_timeout(PyObject *seconds, int64_t *timeout);

/* NULL and None are 0, for no limit. */
bool parse_limit(PyObject *number, unsigned *limit);

#endif
