/* For a test program that replaces a function of the C library: reaching the real one. */
#ifndef TESTS_REAL_CALL_H
#define TESTS_REAL_CALL_H

#include <dlfcn.h>
#include <stdarg.h>
#include <stdbool.h>
#include <sys/syscall.h>
#include <unistd.h>

#define REAL_NAMED(function, name) ((__typeof__(&(function)))dlsym(RTLD_NEXT, name))
#define REAL(function)             REAL_NAMED(function, #function)

/* For one that takes a time. In 32-bit glibc, its plain name is the version for 32-bit times. */
#if defined(__GLIBC__) && __TIMESIZE == 32
#define REAL_TIMED(function) REAL_NAMED(function, "__" #function "64")
#else
#define REAL_TIMED(function) REAL_NAMED(function, #function)
#endif

/* A call of syscall(2). Like the C library's, it passes on six arguments, however many came. */
struct system_call {
    long number;
    long arguments[6];
};

enum { FUTEX_OPERATION = 1, FUTEX_TIMEOUT = 3 }; /* indexes of arguments */

__attribute__((no_sanitize("address"))) static inline struct system_call
system_call_from(long number, va_list list)
{
    struct system_call call = {.number = number};
    for (int i = 0; i < 6; i++)
        call.arguments[i] = va_arg(list, long);
    return call;
}

static inline bool is_futex_wait(const struct system_call *call)
{
    return call->number == SYS_futex && (int)call->arguments[FUTEX_OPERATION] == 0;
}

static inline long make_system_call(long (*real)(long, ...), const struct system_call *call)
{
    const long *a = call->arguments;
    return real(call->number, a[0], a[1], a[2], a[3], a[4], a[5]);
}

#endif
