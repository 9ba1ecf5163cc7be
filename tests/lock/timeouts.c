/* Waiting for a limited time. */
#include "isolation.h"

#include <errno.h>
#include <stdlib.h>
#include <time.h>

static const int64_t no_time[] = {0, 1, -1, -SECONDS(1), INT64_MIN};
static const int64_t ages[] = {SHMRW_FOREVER, INT64_MAX - 1, INT64_MAX / 2, SECONDS(INT32_MAX)};

static void expect_granted(shmrw_t *lock, int64_t timeout)
{
    OK(shmrw_rdlock_for(lock, timeout));
    CHECK(queue_is("R"));
    OK(shmrw_unlock(lock));
    OK(shmrw_wrlock_for(lock, timeout));
    CHECK(queue_is("W"));
    OK(shmrw_unlock(lock));
}

static void free_lock_is_granted(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    struct actor *other = actor_start(0);
    for (size_t i = 0; i < COUNT_OF(ages); i++)
        expect_granted(lock, ages[i]);
    for (size_t i = 0; i < COUNT_OF(no_time); i++) {
        expect_granted(lock, no_time[i]);
        /* A writer that gave up has drawn a ticket that is never served. */
        OK(actor_do(other, shmrw_rdlock));
        EXPECT(shmrw_trywrlock(lock), EBUSY);
        OK(actor_do(other, shmrw_unlock));
        expect_granted(lock, no_time[i]);
    }
    OK(shmrw_close(lock));
}

static void no_time_is_no_wait(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    actor_holding(shmrw_wrlock);
    const int64_t began = now();
    for (size_t i = 0; i < 10 * COUNT_OF(no_time); i++) {
        EXPECT(shmrw_rdlock_for(lock, no_time[i % COUNT_OF(no_time)]), ETIMEDOUT);
        EXPECT(shmrw_wrlock_for(lock, no_time[i % COUNT_OF(no_time)]), ETIMEDOUT);
    }
    CHECK(now() - began < SECONDS(3));
    CHECK(queue_is("W"));
    EXPECT(shmrw_unlock(lock), EPERM);
    OK(shmrw_close(lock));
}

static void huge_timeouts_do_not_wrap(void)
{
    struct actor *holder = actor_start(0);
    struct actor *waiter = actor_start(0);
    for (size_t i = 0; i < COUNT_OF(ages); i++) {
        OK(actor_do(holder, shmrw_wrlock));
        actor_queue_for(waiter, i % 2 ? shmrw_rdlock_for : shmrw_wrlock_for, ages[i]);
        sleep_for(MILLISECONDS(10)); /* a few probe intervals */
        OK(actor_pass(holder));
        OK(actor_pass(waiter));
    }
}

/* A waiter that is not the first sleeps for most of a second, but not past its deadline. */
static void timeout_is_kept(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    actor_holding(shmrw_wrlock);
    actor_waiting(shmrw_wrlock);
    int64_t least_late = INT64_MAX;
    for (int round = 0; round < 6; round++) {
        const int64_t timeout = MILLISECONDS(5 + round * 5);
        const int64_t due = now() + timeout;
        EXPECT((round % 2 ? shmrw_rdlock_for : shmrw_wrlock_for)(lock, timeout), ETIMEDOUT);
        const int64_t late = now() - due;
        CHECK(late >= 0);
        least_late = late < least_late ? late : least_late;
    }
    CHECK(least_late < MILLISECONDS(500));
    CHECK(queue_is("Ww"));
    OK(shmrw_close(lock));
}

static void leaver_frees_those_behind(void)
{
    actor_holding(shmrw_rdlock);
    struct actor *reader = actor_start(0);
    struct actor *writer = actor_about_to_time_out(shmrw_wrlock_for);
    actor_queue(reader, shmrw_rdlock);
    actor_continue(writer);
    EXPECT(actor_result(writer), ETIMEDOUT);
    OK(actor_result(reader));
    CHECK(queue_is("RR"));
}

static void leaver_lets_nobody_past_the_holder(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *leaver = actor_about_to_time_out(shmrw_wrlock_for);
    struct actor *reader = actor_waiting(shmrw_rdlock);
    actor_continue(leaver);
    EXPECT(actor_result(leaver), ETIMEDOUT);
    EXPECT(actor_do(leaver, shmrw_tryrdlock), EBUSY);
    actor_queue(leaver, shmrw_wrlock);
    CHECK(queue_is("Wrw"));
    OK(actor_pass(holder));
    OK(actor_pass(reader));
    OK(actor_result(leaver));
}

/* Under libfaketime, which reads how far to move the wall clock from a file. */
static void wait_while_clock_moves(int seconds)
{
    const char *offset_file = getenv("FAKETIME_TIMESTAMP_FILE");
    CHECK(offset_file != NULL);
    actor_holding(shmrw_wrlock);
    struct actor *waiters[] = {actor_start(0), actor_start(0)};
    actor_queue_for(waiters[0], shmrw_wrlock_for, SECONDS(2));
    actor_queue_for(waiters[1], shmrw_rdlock_for, SECONDS(2));

    const time_t before = time(NULL);
    write_setting(offset_file, "%+d\n", seconds);
    CHECK(llabs(time(NULL) - before - seconds) < 60);
    for (size_t i = 0; i < COUNT_OF(waiters); i++) {
        EXPECT(actor_result(waiters[i]), ETIMEDOUT);
        const int64_t taken = waiters[i]->ended_at - waiters[i]->began_at;
        CHECK(taken >= SECONDS(2) && taken < SECONDS(4));
    }
}

static void wall_clock_goes_forward(void)
{
    wait_while_clock_moves(3600);
}

static void wall_clock_goes_back(void)
{
    wait_while_clock_moves(-3600);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(free_lock_is_granted),      SCENARIO(no_time_is_no_wait),
        SCENARIO(huge_timeouts_do_not_wrap), SCENARIO(timeout_is_kept),
        SCENARIO(leaver_frees_those_behind), SCENARIO(leaver_lets_nobody_past_the_holder),
        SCENARIO(wall_clock_goes_forward),   SCENARIO(wall_clock_goes_back),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
