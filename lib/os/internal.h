/* What every file of the library needs. */
#ifndef SHMRW_INTERNAL_H
#define SHMRW_INTERNAL_H

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/*
 * Declares a function that one file of the library offers to the others. The Makefile compiles them
 * all as one unit, with INTERNAL defined as static: the fast path is then inlined across files, and
 * libshmrw.a defines no name that could clash with a program's own.
 */
#ifndef INTERNAL
#define INTERNAL extern
#define FAST_PATH
#else
#define FAST_PATH __attribute__((always_inline)) inline
#endif

/* Keeps a slow path, and the stack frame that it needs, out of the fast path that calls it. */
#define SLOW_PATH __attribute__((noinline))

/* These keep the fast path free of taken branches. */
#define USUALLY(condition) __builtin_expect(!!(condition), 1)
#define RARELY(condition)  __builtin_expect(!!(condition), 0)

/* errno after a call that failed. It is never 0, and this way the compiler knows that too. */
static inline int last_error(void)
{
    const int error = errno;
    return error > 0 ? error : EIO;
}

/* Put these around calls that are cancellation points. Pass the first's result to the second. */
static inline int cancel_disable(void)
{
    int state = PTHREAD_CANCEL_ENABLE;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    return state;
}

static inline void cancel_restore(int state)
{
    pthread_setcancelstate(state, &state);
}

/* Whether the error is one by which a kernel, a file system or a sandbox declines a feature. */
static inline bool call_is_unavailable(int error)
{
    return error == ENOSYS || error == EOPNOTSUPP || error == EINVAL || error == EPERM ||
           error == EACCES;
}

#endif
