/* Scenes in which one libc call after another fails, or is overtaken by another process. */
#include "fault.h"
#include "fixture.h"
#include "forks.h"
#include "raw_segment.h"
#include "stripes.h"

#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

/* More than the part of the value whose memory is kept. */
#define LARGE 100000

static const struct shmrw_options options = {.slots = 3, .data_size = 8, .data_capacity = LARGE};

static void close_and_unlink(shmrw_t *lock)
{
    OK(shmrw_close(lock));
    OK(shmrw_unlink(lock_name(), 0));
}

static shmrw_t *open_and_hold(void)
{
    shmrw_t *holder = open_lock(0, &options);
    OK(shmrw_wrlock(holder));
    return holder;
}

/* A holder that was taken for dead would have let this try succeed, or left the mark. */
static void check_held_and_finish(shmrw_t *holder)
{
    shmrw_t *other = open_lock(0, NULL);
    EXPECT(shmrw_tryrdlock(other), EBUSY);
    OK(shmrw_close(holder));
    OK(shmrw_trywrlock(other));
    close_and_unlink(other);
}

/* A creation that fails is undone, unless the fault stops that too: then unlink does it. */
static void check_not_created(int (*remove)(const char *, int))
{
    const int error = remove(lock_name(), 0);
    CHECK(error == ENOENT || (error == 0 && fault_lasted()));
}

static int try_open(shmrw_t **lock, int flags)
{
    return usual_or_fault(ARMED(shmrw_open(lock, lock_name(), flags, &options)), 0);
}

static void creating(void)
{
    shmrw_t *lock = NULL;
    if (try_open(&lock, create_flags() | SHMRW_EXCL)) {
        check_not_created(shmrw_unlink);
        return;
    }
    OK(shmrw_trywrlock(lock));
    check_held_and_finish(lock);
}

/* Linux before 6.10 refuses to link by descriptor. Creation must work anyway, even after setuid. */
static void creating_on_older_kernel(void)
{
    shmrw_t *lock = NULL;
    CHECK(prctl(PR_SET_DUMPABLE, 0) == 0);
    OK(ARMED(shmrw_open(&lock, lock_name(), create_flags(), NULL)));
    CHECK(prctl(PR_SET_DUMPABLE, 1) == 0);
    close_and_unlink(lock);
}

static void opening(void)
{
    shmrw_t *holder = open_and_hold();
    shmrw_t *lock = NULL;
    if (!try_open(&lock, create_flags()))
        OK(shmrw_close(lock));
    check_held_and_finish(holder);
}

static void creating_after_dead_remover(void)
{
    OK(shmrw_close(open_lock(0, &options)));
    struct header header = read_lockfile();
    header.phase = PHASE_REMOVED;
    write_lockfile(&header);
    shmrw_t *lock = NULL;
    if (try_open(&lock, create_flags()))
        lock = open_lock(0, &options);
    close_and_unlink(lock);
}

static void first_lock_after_fork(void)
{
    shmrw_t *holder = open_and_hold();
    const pid_t child = fork_child();
    if (child == 0) {
        usual_or_fault(ARMED(shmrw_trywrlock(holder)), EBUSY);
        EXPECT(shmrw_trywrlock(holder), EBUSY);
        _exit(0);
    }
    EQUAL(reap(child), 0);
    check_held_and_finish(holder);
}

static void waiting(void)
{
    shmrw_t *holder = open_and_hold();
    shmrw_t *lock = open_lock(SHMRW_INTERRUPTIBLE, NULL);
    const int result = ARMED(shmrw_wrlock_for(lock, MILLISECONDS(1)));
    CHECK(result == ETIMEDOUT || (result == EINTR && fault_struck()));
    OK(shmrw_close(lock));
    check_held_and_finish(holder);
}

static void trying_without_descriptor(void)
{
    shmrw_t *holder = open_and_hold();
    const int next = dup(STDERR_FILENO);
    close(next);
    shmrw_t *lock = open_lock(0, NULL);
    CHECK(close(next) == 0);
    EXPECT(ARMED(shmrw_trywrlock(lock)), EBUSY);
    OK(shmrw_close(lock));
    check_held_and_finish(holder);
}

static bool waiter_is_asleep(void)
{
    struct shmrw_snapshot *taken = snapshot();
    const bool asleep = taken->queue_length == 2 && taken->queue[1].waited_ns > MILLISECONDS(1);
    fault_free(taken);
    return asleep;
}

static void handing_over(void)
{
    shmrw_t *holder = open_and_hold();
    const pid_t waiter = fork_child();
    if (waiter == 0)
        _exit(shmrw_rdlock(holder));
    AWAIT(waiter_is_asleep());
    OK(ARMED(shmrw_unlock(holder)));
    EQUAL(reap(waiter), 0);
    close_and_unlink(holder);
}

static void recovering(void)
{
    shmrw_t *lock = open_lock(0, &options);
    leave_dead_writer();
    int result = ARMED(shmrw_trywrlock(lock));
    if (result == EBUSY && fault_struck())
        result = shmrw_trywrlock(lock);
    EXPECT(result, EOWNERDEAD);
    const pid_t child = fork_child();
    if (child == 0) {
        /* The dead writer's slot can be claimed again. */
        for (unsigned i = 1; i < options.slots; i++)
            open_lock(0, NULL);
        _exit(0);
    }
    EQUAL(reap(child), 0);
    close_and_unlink(lock);
}

static void storing(void)
{
    static char value[LARGE];
    memset(value, 'n', sizeof value);
    shmrw_t *lock = open_lock(0, &options);
    OK(shmrw_store(lock, "old", 3, 0));
    const int error = usual_or_fault(ARMED(shmrw_store(lock, value, sizeof value, 0)), 0);
    OK(shmrw_trywrlock(lock));
    size_t size = 0;
    const void *found = shmrw_data(lock, &size);
    EQUAL(size, error ? 3 : sizeof value);
    CHECK(memcmp(found, error ? "old" : value, size) == 0);
    close_and_unlink(lock);
}

static void taking_status(void)
{
    shmrw_t *holder = open_and_hold();
    struct shmrw_snapshot *taken = NULL;
    if (!usual_or_fault(ARMED(shmrw_status(&taken, lock_name())), 0)) {
        EQUAL(taken->queue_length, 1);
        EQUAL(taken->queue[0].flags, SHMRW_IS_WRITER | SHMRW_IS_HOLDING);
        EQUAL(taken->slots_used, 1);
    }
    fault_free(taken);
    check_held_and_finish(holder);
}

/* Returns a handle that holds the lock and has a wake semaphore open. */
static shmrw_t *hold_after_waiting(void)
{
    shmrw_t *first = open_and_hold();
    shmrw_t *lock = open_lock(0, NULL);
    EXPECT(shmrw_wrlock_for(lock, MILLISECONDS(1)), ETIMEDOUT);
    OK(shmrw_close(first));
    OK(shmrw_wrlock(lock));
    return lock;
}

static void closing(void)
{
    shmrw_t *holder = hold_after_waiting();
    OK(ARMED(shmrw_close(holder)));
    close_and_unlink(open_and_hold());
}

static void unlinking(void)
{
    OK(shmrw_close(hold_after_waiting()));
    if (usual_or_fault(ARMED(shmrw_unlink(lock_name(), 0)), 0))
        OK(shmrw_unlink(lock_name(), 0));
}

static void unlinking_in_use(void)
{
    shmrw_t *holder = open_and_hold();
    usual_or_fault(ARMED(shmrw_unlink(lock_name(), 0)), EBUSY);
    check_held_and_finish(holder);
}

static void using_semaphore(void)
{
    shmrw_sem_t *sem = NULL;
    if (usual_or_fault(ARMED(shmrw_sem_open(&sem, lock_name(), create_flags(), 0, NULL)), 0)) {
        check_not_created(shmrw_sem_unlink);
        return;
    }
    EXPECT(ARMED(shmrw_sem_wait_for(sem, MILLISECONDS(1))), ETIMEDOUT);
    OK(ARMED(shmrw_sem_post(sem)));
    unsigned value = 0;
    OK(ARMED(shmrw_sem_value(sem, &value)));
    EQUAL(value, 1);
    OK(ARMED(shmrw_sem_trywait(sem)));
    OK(ARMED(shmrw_sem_close(sem)));
    if (usual_or_fault(ARMED(shmrw_sem_unlink(lock_name(), 0)), 0))
        OK(shmrw_sem_unlink(lock_name(), 0));
}

static int open_meanwhile(void)
{
    shmrw_t *lock = NULL;
    return shmrw_open(&lock, lock_name(), 0, NULL);
}

/* The remover is paused until the open returns, so an open that waited for it would hang. */
static void unlinking_against_open(void)
{
    OK(shmrw_close(open_lock(0, &options)));
    const int error = ARMED(shmrw_unlink(lock_name(), 0));
    EXPECT(error, meddler_result() == 0 ? EBUSY : 0);
    CHECK(meddler_result() <= 0 || meddler_result() == ENOENT);
    dismiss_meddler();
    EXPECT(shmrw_unlink(lock_name(), 0), error ? 0 : ENOENT);
}

/* The only slot passes from a dead writer to an idle process, who must not be shown instead. */
static void taking_status_against_open(void)
{
    OK(shmrw_close(open_lock(0, &(struct shmrw_options){.slots = 1})));
    leave_dead_writer();
    struct shmrw_snapshot *taken = NULL;
    OK(ARMED(shmrw_status(&taken, lock_name())));
    CHECK(taken->queue_length == 0 || taken->queue[0].flags & SHMRW_IS_DEAD);
    fault_free(taken);
    dismiss_meddler();
    OK(shmrw_unlink(lock_name(), 0));
}

static int replace_meanwhile(void)
{
    shmrw_t *lock = NULL;
    shmrw_unlink(lock_name(), 0);
    return shmrw_open(&lock, lock_name(), create_flags() | SHMRW_EXCL, NULL);
}

static void creating_against_replacement(void)
{
    shmrw_t *lock = NULL;
    const int error = ARMED(shmrw_open(&lock, lock_name(), create_flags() | SHMRW_EXCL, NULL));
    EXPECT(error, meddler_result() == 0 ? EEXIST : 0);
    CHECK(meddler_result() <= 0 || meddler_result() == EEXIST);
    dismiss_meddler();
    close_and_unlink(error ? open_lock(0, NULL) : lock);
}

static int force_meanwhile(void)
{
    return shmrw_unlink(lock_name(), SHMRW_FORCE);
}

static void creating_against_force(void)
{
    shmrw_t *lock = NULL;
    OK(ARMED(shmrw_open(&lock, lock_name(), create_flags(), NULL)));
    dismiss_meddler();
    const bool removed = shmrw_trywrlock(lock) == EIDRM;
    CHECK(!removed || meddler_result() == 0);
    OK(shmrw_close(lock));
    EXPECT(shmrw_unlink(lock_name(), 0), removed ? ENOENT : 0);
}

static void create(void)
{
    fail_each_call(creating);
    fail_each_call_of("linkat", ENOENT, creating_on_older_kernel);
    fail_each_call(creating_after_dead_remover);
}

static void open_and_close(void)
{
    fail_each_call(opening);
    fail_each_call(first_lock_after_fork);
    fail_each_call(closing);
}

static void contend(void)
{
    fail_each_call(waiting);
    fail_each_call(trying_without_descriptor);
    fail_each_call(handing_over);
    fail_each_call(recovering);
}

static void store_and_status(void)
{
    fail_each_call(storing);
    fail_each_call(taking_status);
}

static void remove_lock(void)
{
    fail_each_call(unlinking);
    fail_each_call(unlinking_in_use);
}

static void semaphore(void)
{
    fail_each_call(using_semaphore);
}

static void races(void)
{
    meddle_at_each_call(unlinking_against_open, open_meanwhile);
    meddle_at_each_call(taking_status_against_open, open_meanwhile);
    meddle_at_each_call(creating_against_replacement, replace_meanwhile);
    meddle_at_each_call(creating_against_force, force_meanwhile);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(create),
        SCENARIO(open_and_close),
        SCENARIO(contend),
        SCENARIO(store_and_status),
        SCENARIO(remove_lock),
        SCENARIO(semaphore),
        SCENARIO(use_stripes),
        SCENARIO(use_anonymous),
        SCENARIO(races),
        SCENARIO(fork_at_each_call),
        SCENARIO(spawn_at_each_call),
    };
    const int status = run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
    printf("%u calls hit\n", fault_hits());
    return status || fault_hits() == 0;
}
