#include "threads.h"

#include "fixture.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The library's destructor acts in the second round. A sanitizer uses the fourth. */
#define LAST_DESTRUCTOR_ROUND 3

static void (*thread_function)(void);
static void (*last_function)(void);
static pthread_key_t key;
static unsigned destructor_round;

/* /proc/TID/syscall starts with the system call that the thread is blocked or stopped in. */
bool thread_is_asleep(pid_t thread)
{
    char text[32] = {0};
    (void)snprintf(text, sizeof text, "/proc/%d/syscall", (int)thread);
    const int fd = open(text, O_RDONLY);
    if (fd < 0)
        return false;
    const long call = read(fd, text, sizeof text - 1) > 0 ? strtol(text, NULL, 10) : 0;
    close(fd);
    return call > 0 && (call == SYS_futex || call == SYS_nanosleep || call == SYS_clock_nanosleep ||
                        call == SYS_restart_syscall);
}

/* The main thread is not traced, so it must not run into a breakpoint. */
static void *start(void *unused)
{
    AWAIT(thread_is_asleep(getpid()));
    thread_function();
    return unused;
}

void thread_run(void (*function)(void))
{
    pthread_t thread;
    thread_function = function;
    OK(pthread_create(&thread, NULL, start, NULL));
    OK(pthread_join(thread, NULL));
}

static void destruct(void *value)
{
    if (++destructor_round < LAST_DESTRUCTOR_ROUND)
        OK(pthread_setspecific(key, value));
    else
        last_function();
}

void thread_call_last(void (*function)(void))
{
    if (!last_function)
        OK(pthread_key_create(&key, destruct));
    last_function = function;
    destructor_round = 0;
    OK(pthread_setspecific(key, &key));
}
