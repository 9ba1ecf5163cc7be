#include "endless_sleep.h"

#include "real_call.h"

#include <errno.h>
#include <semaphore.h>
#include <stddef.h>
#include <time.h>

static const atomic_bool *endless;
static long (*real_syscall)(long, ...);

#ifdef __GLIBC__
#define REAL_TIMED_WAIT REAL_TIMED(sem_clockwait)
static int (*real_timed_wait)(sem_t *, clockid_t, const struct timespec *);
#else
#define REAL_TIMED_WAIT REAL_TIMED(sem_timedwait)
static int (*real_timed_wait)(sem_t *, const struct timespec *);
#endif

/* Early, because a signal handler may make the first call. */
__attribute__((constructor(101))) static void find_real_calls(void)
{
    real_syscall = REAL(syscall);
    real_timed_wait = REAL_TIMED_WAIT;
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

long syscall(long sysno, ...)
{
    va_list list;
    va_start(list, sysno);
    struct system_call call = system_call_from(sysno, list);
    va_end(list);
    if (!real_syscall)
        find_real_calls();
    /* From the start if possible: a second wait would return if the word alone had been changed. */
    if (is_futex_wait(&call) && endless && *endless)
        call.arguments[FUTEX_TIMEOUT] = 0;
    const long result = make_system_call(real_syscall, &call);
    if (!is_futex_wait(&call) || !must_sleep_on(result))
        return result;
    call.arguments[FUTEX_TIMEOUT] = 0;
    return make_system_call(real_syscall, &call);
}
