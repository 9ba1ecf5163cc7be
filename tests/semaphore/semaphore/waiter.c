#include "waiter.h"

#include <sys/wait.h>

shmrw_sem_t *open_semaphore(int flags, unsigned value)
{
    shmrw_sem_t *sem = NULL;
    OK(shmrw_sem_open(&sem, lock_name(), create_flags() | flags, value, NULL));
    return sem;
}

unsigned free_units(shmrw_sem_t *sem)
{
    unsigned value = 0;
    OK(shmrw_sem_value(sem, &value));
    return value;
}

pid_t start_waiter(shmrw_sem_t *sem, int64_t timeout)
{
    const pid_t child = fork_child();
    if (!child)
        _exit(shmrw_sem_wait_for(sem, timeout));
    AWAIT(is_waiting(child));
    return child;
}

static bool has_ended(pid_t child)
{
    siginfo_t info = {0};
    CHECK(waitid(P_PID, (id_t)child, &info, WEXITED | WNOHANG | WNOWAIT) == 0);
    return info.si_pid == child;
}

int result_of(pid_t waiter)
{
    AWAIT(has_ended(waiter));
    return reap(waiter);
}

bool stop_waiter(pid_t waiter)
{
    siginfo_t info = {0};
    CHECK(kill(waiter, SIGSTOP) == 0);
    CHECK(waitid(P_PID, (id_t)waiter, &info, WSTOPPED | WEXITED | WNOWAIT) == 0);
    return info.si_code == CLD_STOPPED;
}

void on_signal(int number, void (*handler)(int))
{
    const struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESTART};
    CHECK(sigaction(number, &action, NULL) == 0);
}
