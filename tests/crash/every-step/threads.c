#include "threads.h"

#include "fixture.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The library's destructor acts in the second round. A sanitizer uses the fourth. */
#define LAST_DESTRUCTOR_ROUND 3

static void (*thread_function)(void);
static void (*last_function)(void);
static pthread_key_t key;
static unsigned destructor_round;

/* The start of /proc/TID/FILE, until the next call. It is empty if the thread has gone. */
static const char *read_proc(pid_t thread, const char *file)
{
    static char text[64];
    (void)snprintf(text, sizeof text, "/proc/%d/%s", (int)thread, file);
    const int fd = open(text, O_RDONLY);
    const ssize_t length = fd < 0 ? 0 : read(fd, text, sizeof text - 1);
    if (fd >= 0)
        close(fd);
    text[length > 0 ? length : 0] = '\0';
    return text;
}

/*
 * `syscall` starts with the system call that the thread is blocked or stopped in. It goes on saying
 * so after a wake-up, until the thread's processor has taken it up. `stat` changes at once.
 */
bool thread_is_asleep(pid_t thread)
{
    const char *stat = read_proc(thread, "stat");
    if (!strstr(stat, ") S ") && !strstr(stat, ") T "))
        return false;
    const long call = strtol(read_proc(thread, "syscall"), NULL, 10);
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
