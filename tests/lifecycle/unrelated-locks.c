/* Work on one lock neither waits for other locks nor grows with their number. */
#include "actor.h"
#include "host_objects.h"
#include "real_call.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>

#define LARGE ((size_t)4 << 20)

static _Thread_local bool is_slow;
static atomic_bool stalled;
static atomic_bool released;
static unsigned listings;

static void stall(void)
{
    stalled = true;
    AWAIT(released);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's are reserved */

#ifdef __GLIBC__
#define REAL_FALLOCATE REAL_NAMED(fallocate, "fallocate64")
#else
#define REAL_FALLOCATE REAL(fallocate)
#endif

int fallocate(int fd, int mode, off_t offset, off_t size)
{
    if (is_slow && (size_t)size >= LARGE)
        stall();
    return REAL_FALLOCATE(fd, mode, offset, size);
}

/* A recovery gives back the spare area just after its copy. */
int madvise(void *address, size_t size, int advice)
{
    if (is_slow && advice == MADV_REMOVE)
        stall();
    return REAL(madvise)(address, size, advice);
}

DIR *opendir(const char *path)
{
    listings++;
    return REAL(opendir)(path);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

static void use_another_lock_and_fork(void *(*slow_work)(void *))
{
    pthread_t thread;
    OK(pthread_create(&thread, NULL, slow_work, NULL));
    AWAIT(stalled);
    shmrw_t *other = NULL;
    OK(shmrw_open(&other, NULL, SHMRW_ANONYMOUS, NULL));
    const pid_t child = fork_child();
    if (child == 0)
        _exit(shmrw_trywrlock(other));
    EQUAL(reap(child), 0);
    OK(shmrw_close(other));
    released = true;
    OK(pthread_join(thread, NULL));
}

static void *create_large_value(void *unused)
{
    is_slow = true;
    OK(shmrw_close(open_lock(0, &(struct shmrw_options){.data_size = LARGE})));
    return unused;
}

static void during_an_allocation(void)
{
    use_another_lock_and_fork(create_large_value);
}

static shmrw_t *lock;

static void *recover(void *unused)
{
    is_slow = true;
    EXPECT(shmrw_wrlock(lock), EOWNERDEAD);
    return unused;
}

static void during_a_recovery(void)
{
    lock = open_lock(0, &(struct shmrw_options){.data_capacity = LARGE});
    leave_dead_writer();
    use_another_lock_and_fork(recover);
}

static void removal_lists_no_directory(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *waiter = actor_waiting(shmrw_wrlock);
    const struct parts parts = find_parts();
    AWAIT(count_wake_sems(&parts) == 1);
    actor_kill(waiter);
    actor_kill(holder);
    listings = 0;
    OK(shmrw_unlink(lock_name(), 0));
    EQUAL(listings, 0);
    CHECK(parts_are_gone(&parts));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(during_an_allocation),
        SCENARIO(during_a_recovery),
        SCENARIO(removal_lists_no_directory),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
