/* Delays every wake-up in late-waking-replay. The linker sends the library's sleeps here. */
#include <errno.h>
#include <semaphore.h>
#include <time.h>

static int late(int result)
{
    const int error = errno;
    nanosleep(&(struct timespec){.tv_nsec = 30000000}, NULL);
    errno = error;
    return result;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
#ifdef __GLIBC__
int __real_sem_clockwait(sem_t *sem, clockid_t clock, const struct timespec *limit);

int __wrap_sem_clockwait(sem_t *sem, clockid_t clock, const struct timespec *limit)
{
    return late(__real_sem_clockwait(sem, clock, limit));
}
#endif

int __real_sem_timedwait(sem_t *sem, const struct timespec *limit);

int __wrap_sem_timedwait(sem_t *sem, const struct timespec *limit)
{
    return late(__real_sem_timedwait(sem, limit));
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
