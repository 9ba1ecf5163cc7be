#include "victim.h"

#include <signal.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/*
 * A waiter must sleep both before and after its first probe, 5 ms into the wait. If the library
 * comes to read the clock more often, a case reports too few points, and TICK must be shortened.
 */
#define TICK         (MILLISECONDS(3) / 2)
#define UNBLOCK_TIME (11 * TICK)

static struct trace_control *own_control;
static pid_t own_pid;
static int64_t steady_time;

static bool is_traced(void)
{
    return own_control && !own_control->detached;
}

/* One system call, which raise is not: the tracer would take the others for steps of the call. */
static void halt(enum halt why)
{
    own_control->halt = why;
    syscall(SYS_tgkill, own_pid, own_control->thread, SIGSTOP);
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's are reserved */
int clock_gettime(clockid_t clock, struct timespec *time)
{
    if (!is_traced())
        return (int)syscall(SYS_clock_gettime, clock, time);
    if (clock == CLOCK_MONOTONIC) {
        steady_time += TICK;
        if (steady_time == UNBLOCK_TIME)
            halt(HALT_TO_BE_UNBLOCKED);
    }
    *time = (struct timespec){(time_t)(steady_time / SECONDS(1)), (long)(steady_time % SECONDS(1))};
    return 0;
}

void victim_begin(struct trace_control *control)
{
    control->detached = false;
    own_control = control;
    own_pid = getpid();
    steady_time = 0;
    CHECK(ptrace(PTRACE_TRACEME, 0, NULL, NULL) == 0);
    control->thread = (pid_t)syscall(SYS_gettid);
    halt(HALT_BEFORE_CALL);
}

void victim_end(void)
{
    if (is_traced())
        halt(HALT_AFTER_CALL);
    own_control = NULL;
}
