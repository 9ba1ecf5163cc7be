#include "endless_sleep.h"

#include <dlfcn.h>
#include <errno.h>
#include <semaphore.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define FUTEX_OP_WAIT 0

static const atomic_bool *endless;
static long (*real_syscall)(long, ...);

#ifdef __GLIBC__
#define TIMED_WAIT "sem_clockwait"
static int (*real_timed_wait)(sem_t *, clockid_t, const struct timespec *);
#else
#define TIMED_WAIT "sem_timedwait"
static int (*real_timed_wait)(sem_t *, const struct timespec *);
#endif

/* Early, because a signal handler may make the first call. */
__attribute__((constructor(101))) static void find_real_calls(void)
{
    *(void **)&real_syscall = dlsym(RTLD_NEXT, "syscall");
    *(void **)&real_timed_wait = dlsym(RTLD_NEXT, TIMED_WAIT);
}

void sleep_endlessly_while(const atomic_bool *flag)
{
    endless = flag;
}

static bool must_sleep_on(long result)
{
    return result != 0 && errno == ETIMEDOUT && endless && *endless;
}

#ifdef __GLIBC__
int sem_clockwait(sem_t *sem, clockid_t clock, const struct timespec *abstime)
{
    const int result = real_timed_wait(sem, clock, abstime);
    return must_sleep_on(result) ? sem_wait(sem) : result;
}
#else
int sem_timedwait(sem_t *sem, const struct timespec *abstime)
{
    const int result = real_timed_wait(sem, abstime);
    return must_sleep_on(result) ? sem_wait(sem) : result;
}
#endif

/* Like the C library's, it passes on six arguments, however many there are. */
__attribute__((no_sanitize("address"))) long syscall(long sysno, ...)
{
    long given[6];
    va_list arguments;
    va_start(arguments, sysno);
    for (int i = 0; i < 6; i++)
        given[i] = va_arg(arguments, long);
    va_end(arguments);
    if (!real_syscall)
        find_real_calls();
    const bool sleeps = sysno == SYS_futex && (int)given[1] == FUTEX_OP_WAIT;
    /* From the start if possible: a second wait would return if the word alone had been changed. */
    if (sleeps && endless && *endless)
        given[3] = 0;
    const long result =
        real_syscall(sysno, given[0], given[1], given[2], given[3], given[4], given[5]);
    if (sleeps && must_sleep_on(result))
        return real_syscall(sysno, given[0], given[1], given[2], NULL);
    return result;
}
