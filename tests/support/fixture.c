#include "fixture.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

int64_t now(void)
{
    struct timespec time;
    CHECK(clock_gettime(CLOCK_MONOTONIC, &time) == 0);
    return SECONDS(time.tv_sec) + time.tv_nsec;
}

void sleep_for(int64_t span)
{
    struct timespec left = {(time_t)(span / SECONDS(1)), (long)(span % SECONDS(1))};
    while (nanosleep(&left, &left) != 0)
        EXPECT(errno, EINTR);
}

const char *lock_name(void)
{
    const char *name = getenv("LOCK");
    CHECK(name != NULL);
    return name;
}

int create_flags(void)
{
    const char *kind = getenv("KIND");
    return SHMRW_CREATE | (kind && strcmp(kind, "sysv") == 0 ? SHMRW_SYSV : 0);
}

shmrw_t *open_lock(int flags, const struct shmrw_options *options)
{
    shmrw_t *lock = NULL;
    OK(shmrw_open(&lock, lock_name(), create_flags() | flags, options));
    return lock;
}

struct shmrw_snapshot *snapshot(void)
{
    struct shmrw_snapshot *taken = NULL;
    OK(shmrw_status(&taken, lock_name()));
    return taken;
}

static bool is_queued(pid_t pid, unsigned holding)
{
    struct shmrw_snapshot *taken = snapshot();
    bool found = false;
    for (unsigned i = 0; i < taken->queue_length; i++) {
        const struct shmrw_participant *one = &taken->queue[i];
        /* A process that is still taking its place shows a wait of 0, and may yet move back. */
        const bool settled = holding || one->waited_ns > 0;
        found |= one->pid == pid && (one->flags & SHMRW_IS_HOLDING) == holding && settled;
    }
    free(taken);
    return found;
}

bool is_holding(pid_t pid)
{
    return is_queued(pid, SHMRW_IS_HOLDING);
}

bool is_waiting(pid_t pid)
{
    return is_queued(pid, 0);
}

void allow_descriptors(size_t count)
{
    struct rlimit limit;
    CHECK(getrlimit(RLIMIT_NOFILE, &limit) == 0);
    limit.rlim_cur = limit.rlim_cur > count ? limit.rlim_cur : count;
    limit.rlim_max = limit.rlim_max > count ? limit.rlim_max : count;
    CHECK(setrlimit(RLIMIT_NOFILE, &limit) == 0);
}

void *shared_memory(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED);
    return memory;
}

pid_t fork_child(void)
{
    const pid_t parent = getpid();
    (void)fflush(stdout);
    const pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0) {
        CHECK(prctl(PR_SET_PDEATHSIG, SIGKILL) == 0);
        /* A parent outside the child's pid namespace shows as 0. */
        if (getppid() != parent && getppid() != 0)
            _exit(1);
    }
    return child;
}

int reap(pid_t child)
{
    int status = 0;
    while (waitpid(child, &status, 0) != child)
        EXPECT(errno, EINTR);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

void kill_child(pid_t child)
{
    CHECK(kill(child, SIGKILL) == 0);
    EQUAL(reap(child), 128 + SIGKILL);
}
