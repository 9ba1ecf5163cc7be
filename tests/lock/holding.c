/* What a handle may do with what it holds: re-enter, downgrade, unlock and close. */
#include "actor.h"

#include <errno.h>
#include <pthread.h>

static void reads_nest(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    OK(shmrw_rdlock(lock));
    struct actor *writer = actor_waiting(shmrw_wrlock);
    OK(shmrw_tryrdlock(lock));
    OK(shmrw_rdlock_for(lock, 0));
    const int depth = 70000; /* too many for 16 bits */
    for (int i = 0; i < depth; i++)
        OK(shmrw_rdlock(lock));
    for (int i = 0; i < depth + 2; i++)
        OK(shmrw_unlock(lock));
    CHECK(queue_is("Rw"));
    OK(shmrw_unlock(lock));
    OK(actor_result(writer));
    EXPECT(shmrw_unlock(lock), EPERM);
    OK(shmrw_close(lock));
}

static void expect_no_second_write(shmrw_t *lock)
{
    EXPECT(shmrw_wrlock_for(lock, 0), EDEADLK);
    EXPECT(shmrw_wrlock_for(lock, SECONDS(5)), EDEADLK);
    EXPECT(shmrw_wrlock(lock), EDEADLK);
    EXPECT(shmrw_trywrlock(lock), EBUSY);
}

static void other_reentry_is_refused(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    OK(shmrw_rdlock(lock));
    expect_no_second_write(lock);
    CHECK(queue_is("R"));
    OK(shmrw_unlock(lock));

    OK(shmrw_trywrlock(lock));
    expect_no_second_write(lock);
    EXPECT(shmrw_rdlock_for(lock, 0), EDEADLK);
    EXPECT(shmrw_rdlock(lock), EDEADLK);
    EXPECT(shmrw_tryrdlock(lock), EBUSY);
    CHECK(queue_is("W"));
    OK(shmrw_unlock(lock));
    CHECK(queue_is(""));
    OK(shmrw_close(lock));
}

static void downgrade_admits_next_readers(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *first = actor_waiting(shmrw_rdlock);
    struct actor *second = actor_waiting(shmrw_rdlock);
    struct actor *writer = actor_waiting(shmrw_wrlock);
    actor_waiting(shmrw_rdlock);
    OK(actor_do(holder, shmrw_downgrade));
    OK(actor_result(first));
    OK(actor_result(second));
    CHECK(queue_is("RRRwr"));
    OK(actor_pass(first));
    OK(actor_pass(second));
    CHECK(queue_is("Rwr"));
    OK(actor_pass(holder));
    OK(actor_result(writer));
}

static int downgrade_and_stay(shmrw_t *lock)
{
    OK(shmrw_downgrade(lock));
    sleep_for(MILLISECONDS(20)); /* time for the waiter to get in, if it wrongly could */
    return 0;
}

static void downgrade_leaves_no_gap(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *writer = actor_waiting(shmrw_wrlock);
    actor_waiting(shmrw_rdlock);
    OK(actor_do(holder, downgrade_and_stay));
    CHECK(queue_is("Rwr"));
    OK(actor_pass(holder));
    OK(actor_result(writer));
}

static void downgraded_hold_is_a_read(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *other = actor_start(0);
    OK(actor_do(holder, shmrw_downgrade));
    EXPECT(actor_do(other, shmrw_trywrlock), EBUSY);
    OK(actor_do(other, shmrw_tryrdlock));
    OK(actor_do(holder, shmrw_rdlock));
    EXPECT(actor_do(holder, shmrw_wrlock), EDEADLK);
    OK(actor_do(holder, shmrw_unlock));
    CHECK(queue_is("RR"));
    OK(actor_do(holder, shmrw_unlock));
    CHECK(queue_is("R"));
}

static void calls_that_need_a_hold(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    struct actor *holder = actor_holding(shmrw_wrlock);
    EXPECT(shmrw_trywrlock(lock), EBUSY);
    EXPECT(shmrw_unlock(lock), EPERM);
    EXPECT(shmrw_downgrade(lock), EPERM);
    EXPECT(shmrw_consistent(lock), EPERM);
    CHECK(queue_is("W"));
    OK(actor_pass(holder));

    OK(shmrw_rdlock(lock));
    EXPECT(shmrw_downgrade(lock), EPERM);
    EXPECT(shmrw_consistent(lock), EPERM);
    OK(shmrw_unlock(lock));
    EXPECT(shmrw_unlock(lock), EPERM);
    OK(shmrw_close(lock));
}

static void close_releases(void)
{
    struct actor *writer = actor_holding(shmrw_wrlock);
    struct actor *reader = actor_waiting(shmrw_rdlock);
    struct actor *last = actor_waiting(shmrw_wrlock);
    OK(actor_do(writer, shmrw_close));
    OK(actor_result(reader));
    OK(actor_do(reader, shmrw_rdlock));
    OK(actor_do(reader, shmrw_close));
    OK(actor_result(last));
    EQUAL(status_now().recoveries, 0);
}

static void handles_are_separate_participants(void)
{
    shmrw_t *one = open_lock(0, NULL);
    shmrw_t *other = open_lock(0, NULL);
    OK(shmrw_wrlock(one));
    EXPECT(shmrw_rdlock_for(other, MILLISECONDS(10)), ETIMEDOUT);
    EXPECT(shmrw_unlock(other), EPERM);
    OK(shmrw_close(other));
    EXPECT(actor_do(actor_start(0), shmrw_tryrdlock), EBUSY);
    OK(shmrw_close(one));
}

static void *open_and_write(void *unused)
{
    (void)unused;
    shmrw_t *lock = open_lock(0, NULL);
    OK(shmrw_wrlock(lock));
    return lock;
}

static void hold_outlives_its_thread(void)
{
    struct actor *other = actor_start(0);
    pthread_t thread;
    void *lock = NULL;
    OK(pthread_create(&thread, NULL, open_and_write, NULL));
    OK(pthread_join(thread, &lock));
    EXPECT(actor_do(other, shmrw_tryrdlock), EBUSY);
    OK(shmrw_unlock(lock));
    OK(actor_do(other, shmrw_tryrdlock));
    OK(shmrw_close(lock));
}

static void null_is_refused(void)
{
    action *const calls[] = {shmrw_rdlock,    shmrw_wrlock, shmrw_tryrdlock,  shmrw_trywrlock,
                             shmrw_downgrade, shmrw_unlock, shmrw_consistent, shmrw_close};
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        EXPECT(calls[i](NULL), EINVAL);
    EXPECT(shmrw_rdlock_for(NULL, 0), EINVAL);
    EXPECT(shmrw_wrlock_for(NULL, 0), EINVAL);
    EXPECT(shmrw_load(NULL, NULL, 0, NULL, 0), EINVAL);
    EXPECT(shmrw_store(NULL, NULL, 0, 0), EINVAL);
    EXPECT(shmrw_open(NULL, lock_name(), create_flags(), NULL), EINVAL);
    EXPECT(shmrw_status(NULL, lock_name()), EINVAL);
    size_t size = 1;
    CHECK(shmrw_data(NULL, &size) == NULL && size == 0);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(reads_nest),
        SCENARIO(other_reentry_is_refused),
        SCENARIO(downgrade_admits_next_readers),
        SCENARIO(downgrade_leaves_no_gap),
        SCENARIO(downgraded_hold_is_a_read),
        SCENARIO(calls_that_need_a_hold),
        SCENARIO(close_releases),
        SCENARIO(handles_are_separate_participants),
        SCENARIO(hold_outlives_its_thread),
        SCENARIO(null_is_refused),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
