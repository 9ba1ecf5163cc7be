#include "forks.h"

#include "fault.h"
#include "fixture.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

static atomic_bool hold_up_fork;
static atomic_bool fork_is_held_up;
static _Atomic pid_t *late_child;

/* It stands for a handler that waits for a mutex which the library's caller holds. */
static void older_prepare_handler(void)
{
    fork_is_held_up = hold_up_fork;
    AWAIT(!hold_up_fork);
}

/* Registered before the library's, because this file is linked first. So it runs after that. */
__attribute__((constructor(101))) static void register_older_handler(void)
{
    OK(pthread_atfork(older_prepare_handler, NULL, NULL));
}

static void *fork_late(void *unused)
{
    const pid_t child = fork();
    CHECK(child >= 0);
    if (child > 0)
        return unused;
    alarm(30);
    /* The guard may have been held when the process was copied. */
    EXPECT(shmrw_unlink("shmrw-test-no-such-lock", 0), ENOENT);
    *late_child = getpid();
    for (;;)
        pause();
}

static int finish_fork(void)
{
    hold_up_fork = false;
    AWAIT(*late_child);
    return 0;
}

/* The calls do not wait for the fork, and its child keeps neither of the parent's two slots. */
static void opening_during_fork(void)
{
    CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    late_child = shared_memory(sizeof *late_child);
    const pid_t parent = fork_child();
    if (parent == 0) {
        pthread_t forker;
        hold_up_fork = true;
        OK(pthread_create(&forker, NULL, fork_late, NULL));
        AWAIT(fork_is_held_up);
        shmrw_t *lock = NULL;
        OK(ARMED(shmrw_open(&lock, lock_name(), create_flags(), NULL)));
        OK(shmrw_wrlock(lock));
        OK(ARMED(shmrw_close(open_lock(0, NULL))));
        _exit(finish_fork());
    }
    EQUAL(reap(parent), 0);
    const int error = shmrw_unlink(lock_name(), 0);
    kill_child(*late_child);
    OK(error);
}

void fork_at_each_call(void)
{
    interject_at_each_call(opening_during_fork, finish_fork);
}

static pid_t spawned;

static int be_slow_to_exec(void *unused)
{
    (void)unused;
    sleep_for(MILLISECONDS(2));
    return 0;
}

/* Like posix_spawn in another thread: no handlers, shared memory, and a copy of the descriptors. */
static int spawn(void)
{
    static _Alignas(16) char stack[256 * 1024];
    spawned = clone(be_slow_to_exec, stack + sizeof stack, CLONE_VM | SIGCHLD, NULL);
    CHECK(spawned > 0);
    return 0;
}

static void opening_during_spawn(void)
{
    const struct shmrw_options one_slot = {.slots = 1};
    for (int round = 0; round < 2; round++) {
        shmrw_t *lock = NULL;
        OK(ARMED(shmrw_open(&lock, lock_name(), create_flags(), &one_slot)));
        OK(shmrw_close(lock));
    }
    OK(shmrw_unlink(lock_name(), 0));
    if (spawned)
        EQUAL(reap(spawned), 0);
}

void spawn_at_each_call(void)
{
    interject_at_each_call(opening_during_spawn, spawn);
}
