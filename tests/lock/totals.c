/* The totals in a snapshot: how many acquisitions have had to sleep, and for how long. */
#include "actor.h"
#include "sleep_mode.h"

#include <errno.h>
#include <pthread.h>

#define CHECK_COUNTS(expected_waits, expected_timeouts)                                            \
    (EQUAL(status_now().waits, expected_waits), EQUAL(status_now().timeouts, expected_timeouts))

/* A waiter is in the queue a moment before it sleeps. */
static void await_sleeper(void)
{
    AWAIT(any_sleeps_on_semaphore() || any_sleeps_on_futex());
}

/* Under load, a short timeout may be over before the call has slept. */
static void time_out_after_sleeping(shmrw_t *lock, timed_action *acquire)
{
    const uint64_t before = status_now().waits;
    for (int64_t timeout = MILLISECONDS(5); status_now().waits == before; timeout *= 2) {
        CHECK(timeout < SECONDS(10));
        EXPECT(acquire(lock, timeout), ETIMEDOUT);
    }
}

static void only_sleepers_count(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    OK(shmrw_store(lock, NULL, 0, SHMRW_FOREVER));
    uint64_t version = 0;
    OK(shmrw_wait_change(lock, &version, 0));
    EXPECT(shmrw_wait_change(lock, &version, MILLISECONDS(5)), ETIMEDOUT);
    struct actor *holder = actor_holding(shmrw_wrlock);
    EXPECT(shmrw_tryrdlock(lock), EBUSY);
    EXPECT(shmrw_wrlock_for(lock, 0), ETIMEDOUT);
    OK(shmrw_interrupt(lock));
    EXPECT(shmrw_wrlock(lock), EINTR);
    actor_kill(holder);
    EXPECT(shmrw_trywrlock(lock), EOWNERDEAD);
    CHECK_COUNTS(0, 0);
    CHECK(status_now().waited_ns == 0 && status_now().longest_wait_ns == 0);
}

/* Returns how long the call took. It has waited for at least `span`, and woken to probe. */
static int64_t keep_waiting(shmrw_t *lock, int64_t span)
{
    OK(shmrw_wrlock(lock));
    struct actor *waiter = actor_fork(lock);
    actor_queue(waiter, shmrw_rdlock);
    await_sleeper();
    sleep_for(span);
    OK(shmrw_unlock(lock));
    OK(actor_result(waiter));
    const int64_t took = waiter->ended_at - waiter->began_at;
    OK(actor_do(waiter, shmrw_unlock));
    actor_kill(waiter);
    return took;
}

static void waits_add_up(void)
{
    shmrw_t *lock = open_lock(0, &(struct shmrw_options){.stripes = 2});
    const int64_t first_call = keep_waiting(lock, MILLISECONDS(30));
    const int64_t first = status_now().waited_ns;
    CHECK_COUNTS(1, 0);
    CHECK(first >= MILLISECONDS(30) && first <= first_call);

    const int64_t second_call = keep_waiting(shmrw_stripe(lock, 1), MILLISECONDS(2));
    const int64_t second = status_now().waited_ns - first;
    CHECK(second >= MILLISECONDS(2) && second <= second_call);
    OK(shmrw_close(lock));
    open_lock(0, NULL); /* they are the lock's, and outlast its users */
    CHECK_COUNTS(2, 0);
    EQUAL(status_now().longest_wait_ns, first > second ? first : second);
}

static int read_alone(shmrw_t *lock, int64_t timeout)
{
    return shmrw_rdlock_limit(lock, 1, timeout);
}

static void timeout_is_a_wait_too(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    actor_holding(shmrw_rdlock);
    time_out_after_sleeping(lock, shmrw_wrlock_for);
    CHECK_COUNTS(1, 1);
    CHECK(status_now().waited_ns >= MILLISECONDS(5));
    time_out_after_sleeping(lock, read_alone);
    OK(shmrw_rdlock(lock));
    time_out_after_sleeping(lock, shmrw_upgrade);
    CHECK_COUNTS(3, 3);
}

static void *interrupt_sleeper(void *lock)
{
    await_sleeper();
    OK(shmrw_interrupt(lock));
    return NULL;
}

static void interrupt_is_no_timeout(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    actor_holding(shmrw_wrlock);
    pthread_t thread;
    OK(pthread_create(&thread, NULL, interrupt_sleeper, lock));
    EXPECT(shmrw_rdlock_for(lock, SECONDS(60)), EINTR);
    OK(pthread_join(thread, NULL));
    CHECK_COUNTS(1, 0);
}

static shmrw_sem_t *sem;

static int wait_for_unit(shmrw_t *unused, int64_t timeout)
{
    (void)unused;
    return shmrw_sem_wait_for(sem, timeout);
}

/* The second waiter sleeps behind the first, and then at the front. That is one wait. */
static void semaphore_has_totals(void)
{
    OK(shmrw_sem_open(&sem, lock_name(), create_flags(), 1, NULL));
    OK(shmrw_sem_wait(sem));
    EXPECT(shmrw_sem_trywait(sem), EBUSY);
    CHECK_COUNTS(0, 0);
    time_out_after_sleeping(NULL, wait_for_unit);
    CHECK_COUNTS(1, 1);

    struct actor *waiters[] = {actor_fork(NULL), actor_fork(NULL)};
    actor_queue_for(waiters[0], wait_for_unit, SHMRW_FOREVER);
    await_sleeper();
    actor_queue_for(waiters[1], wait_for_unit, SHMRW_FOREVER);
    OK(shmrw_sem_post(sem));
    OK(actor_result(waiters[0]));
    await_sleeper();
    OK(shmrw_sem_post(sem));
    OK(actor_result(waiters[1]));
    CHECK_COUNTS(3, 1);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(only_sleepers_count),   SCENARIO(waits_add_up),
        SCENARIO(timeout_is_a_wait_too), SCENARIO(interrupt_is_no_timeout),
        SCENARIO(semaphore_has_totals),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
