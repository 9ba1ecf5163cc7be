/*
 * Scenarios for surroundings that lack a feature, or only pretend to have it.
 * `sandbox --without FEATURE,... COMMAND...` runs any command in such surroundings.
 */
#include "filter.h"
#include "host_objects.h"
#include "isolation.h"
#include "resources.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

static char value[3 << 20];
static const struct shmrw_options roomy = {.data_size = 8, .data_capacity = sizeof value};

/* This takes the place of the C library's, so that a file system can pose as tmpfs. */
/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): they vary by libc */
int fstatfs(int fd, struct statfs *system)
{
#ifdef SYS_fstatfs64
    const int result = (int)syscall(SYS_fstatfs64, fd, sizeof *system, system);
#else
    const int result = (int)syscall(SYS_fstatfs, fd, system);
#endif
    if (getenv("POSE_AS_TMPFS"))
        system->f_type = 0x01021994;
    return getenv("NO_FSTATFS") ? -1 : result;
}

static _Atomic pid_t *idle_child;

static int fork_idle_child(shmrw_t *lock)
{
    (void)lock;
    const pid_t child = fork();
    if (child != 0)
        return child < 0 ? errno : 0;
    alarm(60);
    *idle_child = getpid();
    for (;;)
        pause();
}

static void excludes_and_recovers(void)
{
    const bool reaps_orphans = prctl(PR_SET_CHILD_SUBREAPER, 1) == 0; /* not under qemu-user */
    idle_child = shared_memory(sizeof *idle_child);
    const unsigned descriptors = count_descriptors();
    shmrw_t *lock = open_lock(SHMRW_EXCL, &roomy);
    const struct parts parts = find_parts();
    struct actor *holder = actor_holding(shmrw_wrlock);
    EXPECT(shmrw_trywrlock(lock), EBUSY);
    EXPECT(shmrw_rdlock_for(lock, MILLISECONDS(10)), ETIMEDOUT);
    EXPECT(shmrw_unlink(lock_name(), 0), EBUSY);

    OK(actor_do(holder, fork_idle_child));
    AWAIT(*idle_child);
    EXPECT(shmrw_trywrlock(lock), EBUSY);
    actor_kill(holder);
    const int after_death = shmrw_trywrlock(lock);
    CHECK(kill(*idle_child, SIGKILL) == 0);
    if (reaps_orphans)
        reap(*idle_child);
    EXPECT(after_death, EOWNERDEAD);

    OK(shmrw_store(lock, value, sizeof value, 0));
    OK(shmrw_store(lock, "short", 5, 0));
    OK(shmrw_close(lock));
    OK(shmrw_unlink(lock_name(), 0));
    CHECK(parts_are_gone(&parts));
    EQUAL(count_descriptors(), descriptors);
    EQUAL(count_mappings(), 0);
}

static void close_descriptors(void)
{
    for (int fd = STDERR_FILENO + 1; fd < 64; fd++)
        close(fd);
}

/* The program's own files then get the same numbers, and the library must leave them open. */
static void descriptors_closed_between_holds(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    close_descriptors();
    for (int fd = STDERR_FILENO + 1; fd < 16; fd++)
        EQUAL(open("own", O_RDWR | O_CREAT | O_APPEND | O_NONBLOCK, 0600), fd);
    OK(shmrw_wrlock(lock));
    const pid_t child = fork_child();
    if (child == 0) {
        for (int fd = STDERR_FILENO + 1; fd < 16; fd++)
            CHECK(fcntl(fd, F_GETFD) == 0);
        _exit(shmrw_trywrlock(lock));
    }
    EQUAL(reap(child), EBUSY);
    OK(shmrw_close(lock));
    for (int fd = STDERR_FILENO + 1; fd < 16; fd++)
        CHECK(fcntl(fd, F_GETFD) == 0);
}

/* The handle has two idle slots, loses one of them to another process, and must use the other. */
static void pool_member_loses_its_slot(void)
{
    close_descriptors();
    shmrw_t *lock = open_lock(0, &(struct shmrw_options){.slots = 4, .stripes = 2});
    const int first_slots_descriptor = STDERR_FILENO + 2; /* just after the lock file's own */
    for (uint64_t key = 0; key < 2; key++)
        OK(shmrw_rdlock(shmrw_stripe(lock, key)));
    for (uint64_t key = 0; key < 2; key++)
        OK(shmrw_unlock(shmrw_stripe(lock, key)));
    OK(shmrw_rdlock(lock)); /* so that the first slot is the one that it tries next */
    OK(shmrw_rdlock(shmrw_stripe(lock, 0)));
    OK(shmrw_unlock(shmrw_stripe(lock, 0)));
    OK(shmrw_unlock(lock));
    CHECK(close(first_slots_descriptor) == 0);
    for (int i = 0; i < 3; i++)
        actor_start(0);
    OK(shmrw_trywrlock(lock));
    EXPECT(shmrw_trywrlock(shmrw_stripe(lock, 0)), EUSERS);
}

/* A slot's new descriptor then gets the number that some handle had for the lock file. */
static void closed_descriptors_reused_by_the_library(void)
{
    close_descriptors();
    shmrw_t *first = open_lock(0, &roomy);
    shmrw_t *second = open_lock(0, NULL);
    struct actor *rival = actor_start(0);
    close_descriptors();
    OK(shmrw_wrlock(first));
    OK(shmrw_unlock(first));

    close_descriptors();
    OK(shmrw_wrlock(second));
    OK(shmrw_unlock(second));
    memset(value, 1, sizeof value);
    OK(shmrw_store(first, value, sizeof value, 0));
    OK(shmrw_wrlock(second));
    CHECK(memcmp(shmrw_data(second, NULL), value, sizeof value) == 0);
    OK(shmrw_close(first));
    EXPECT(actor_do(rival, shmrw_trywrlock), EBUSY);
    OK(shmrw_close(second));
}

static int forbid_chown(shmrw_t *lock)
{
    (void)lock;
    filter_take_away("chown");
    return 0;
}

/* Neither waiter has the lock's owner or group as its own. */
static void other_users_wait_without_chown(void)
{
    OK(open_as_user(USER_A, create_flags(), &(struct shmrw_options){.mode = 0660, .group = TEAM}));
    struct actor *holder = actor_of_user(USER_A);
    OK(actor_open(holder, 0));
    struct actor *waiters[] = {actor_of_user(USER_B), actor_of_user(0)};
    const struct parts parts = find_parts();
    for (size_t i = 0; i < COUNT_OF(waiters); i++) {
        OK(actor_do(waiters[i], forbid_chown));
        OK(actor_open(waiters[i], 0));
        OK(actor_do(holder, shmrw_wrlock));
        actor_begin_for(waiters[i], shmrw_wrlock_for, MILLISECONDS(10));
        EXPECT(actor_result(waiters[i]), ETIMEDOUT);
        actor_queue(waiters[i], shmrw_wrlock);
        OK(actor_pass(holder));
        OK(actor_pass(waiters[i]));
    }
    OK(shmrw_unlink(lock_name(), SHMRW_FORCE));
    CHECK(parts_are_gone(&parts));
}

static void use_lock_calls(int flags)
{
    shmrw_t *holder = open_lock(flags, &roomy);
    shmrw_t *waiter = open_lock(flags | SHMRW_INTERRUPTIBLE, NULL);
    OK(shmrw_wrlock(holder));
    EXPECT(shmrw_rdlock_for(waiter, MILLISECONDS(10)), ETIMEDOUT);
    OK(shmrw_interrupt(waiter));
    EXPECT(shmrw_rdlock_limit(waiter, 1, SHMRW_FOREVER), EINTR);
    for (int i = 0; i < 3; i++)
        OK(shmrw_store(holder, value, sizeof value, 0));
    free(snapshot());
    OK(shmrw_unlock(holder));
    uint64_t version = 0;
    OK(shmrw_wait_change(waiter, &version, 0));
    EXPECT(shmrw_wait_change(waiter, &version, MILLISECONDS(1)), ETIMEDOUT);
    OK(shmrw_rdlock(holder));
    OK(shmrw_upgrade(holder, 0));
    OK(shmrw_close(holder));
    OK(shmrw_close(waiter));
    OK(shmrw_unlink(lock_name(), 0));
}

static int use_every_call(shmrw_t *inherited)
{
    const char *allowed = getenv("ALLOWED");
    CHECK(allowed != NULL);
    filter_allow_only(allowed);
    EXPECT(shmrw_wrlock(inherited), EOWNERDEAD);
    OK(shmrw_close(inherited));
    OK(shmrw_unlink(lock_name(), SHMRW_FORCE));
    use_lock_calls(0);
    use_lock_calls(SHMRW_THREADS);

    shmrw_sem_t *sem = NULL;
    const struct shmrw_options shared = {.mode = 0660, .group = geteuid() ? 0 : TEAM};
    OK(shmrw_sem_open(&sem, lock_name(), create_flags(), 0, &shared));
    EXPECT(shmrw_sem_wait_for(sem, MILLISECONDS(1)), ETIMEDOUT);
    OK(shmrw_sem_post(sem));
    OK(shmrw_sem_close(sem));
    return shmrw_sem_unlink(lock_name(), 0);
}

/* $ALLOWED has the numbers of the system calls that the library may make. */
static void only_listed_calls(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    leave_dead_writer();
    OK(actor_do(actor_fork(lock), use_every_call));
    OK(shmrw_close(lock));
}

static void all_memory_locked(void)
{
    const pid_t child = fork_child();
    if (child == 0) {
        const struct rlimit limit = {1 << 20, 1 << 20};
        CHECK(setrlimit(RLIMIT_MEMLOCK, &limit) == 0);
        if (geteuid() == 0)
            become_user(USER_A);
        CHECK(mlockall(MCL_FUTURE) == 0);
        shmrw_t *lock = NULL;
        EXPECT(shmrw_open(&lock, lock_name(), create_flags(), &roomy), EAGAIN);
        CHECK(!lockfile_exists());
        lock = open_lock(0, &(struct shmrw_options){.data_capacity = 100000});
        OK(shmrw_store(lock, value, 100000, 0));
        OK(shmrw_store(lock, value, 1, 0));
        _exit(shmrw_close(lock));
    }
    EQUAL(reap(child), 0);
}

static void refuse_allocations(void)
{
    filter_take_away("fallocate");
    filter_take_away("madvise");
}

/* The filter also keeps a library that did not check from taking all the machine's memory. */
static void anonymous_lock_exceeds_memory(void)
{
    shmrw_t *lock = NULL;
    refuse_allocations();
    const struct shmrw_options huge = {.data_size = (size_t)(UINT64_C(1) << 44)};
    EXPECT(shmrw_open(&lock, NULL, SHMRW_ANONYMOUS, &huge), ENOMEM);
}

static void open_many(const struct shmrw_options *options, unsigned count)
{
    open_lock(SHMRW_EXCL, options);
    const pid_t child = fork_child();
    if (child == 0) {
        refuse_allocations();
        for (unsigned i = 1; i < count; i++)
            open_lock(0, NULL);
        _exit(0);
    }
    EQUAL(reap(child), 0);
    OK(shmrw_unlink(lock_name(), SHMRW_FORCE));
}

static void ready_slots_need_no_allocation(void)
{
    open_many(NULL, 256);
    open_many(&(struct shmrw_options){.slots = 320}, 320);
}

int main(int argc, char **argv)
{
    if (argc > 3 && strcmp(argv[1], "--without") == 0) {
        filter_take_away(argv[2]);
        execvp(argv[3], argv + 3);
        FAIL("cannot run %s", argv[3]);
    }
    const struct scenario scenarios[] = {
        SCENARIO(excludes_and_recovers),
        SCENARIO(descriptors_closed_between_holds),
        SCENARIO(pool_member_loses_its_slot),
        SCENARIO(closed_descriptors_reused_by_the_library),
        SCENARIO(other_users_wait_without_chown),
        SCENARIO(only_listed_calls),
        SCENARIO(all_memory_locked),
        SCENARIO(anonymous_lock_exceeds_memory),
        SCENARIO(ready_slots_need_no_allocation),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
