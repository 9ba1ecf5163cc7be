/* shmrw_rdlock_limit: at most so many readers at a time, in order of arrival. */
#include "actor.h"
#include "host_objects.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <unistd.h>

static int one_at_a_time(shmrw_t *lock)
{
    return shmrw_rdlock_limit(lock, 1, SHMRW_FOREVER);
}

static int two_at_a_time(shmrw_t *lock)
{
    return shmrw_rdlock_limit(lock, 2, SHMRW_FOREVER);
}

static void any_exit_admits_the_next(void)
{
    struct actor *first = actor_holding(two_at_a_time);
    struct actor *second = actor_holding(two_at_a_time);
    struct actor *third = actor_waiting(two_at_a_time);
    struct actor *fourth = actor_waiting(two_at_a_time);
    AWAIT(queue_is("RRrr"));
    OK(actor_do(second, shmrw_unlock));
    OK(actor_result(third));
    actor_queue(second, two_at_a_time);
    CHECK(is_waiting(fourth->pid));
    OK(actor_do(first, shmrw_unlock));
    OK(actor_result(fourth));
    AWAIT(queue_is("RRr"));
    OK(actor_pass(fourth));
    OK(actor_pass(second));
}

static void counts_only_earlier_readers(void)
{
    struct actor *earlier = actor_holding(shmrw_rdlock);
    struct actor *limited = actor_waiting(one_at_a_time);
    struct actor *later = actor_holding(shmrw_rdlock);
    CHECK(is_waiting(limited->pid));
    OK(actor_do(earlier, shmrw_unlock));
    OK(actor_result(limited));
    CHECK(is_holding(later->pid));
}

static void keeps_its_place_among_writers(void)
{
    struct actor *writer = actor_holding(shmrw_wrlock);
    struct actor *first = actor_waiting(one_at_a_time);
    struct actor *second = actor_waiting(one_at_a_time);
    struct actor *late_writer = actor_waiting(shmrw_wrlock);
    OK(actor_do(writer, shmrw_downgrade));
    AWAIT(queue_is("Rrrw"));
    OK(actor_do(writer, shmrw_unlock));
    OK(actor_result(first));
    CHECK(queue_is("Rrw"));
    OK(actor_pass(first));
    OK(actor_result(second));
    CHECK(queue_is("Rw"));
    OK(actor_pass(second));
    OK(actor_pass(late_writer));
}

static void the_dead_give_their_places_back(void)
{
    struct actor *holders[] = {actor_holding(two_at_a_time), actor_holding(two_at_a_time)};
    struct actor *killed_waiter = actor_waiting(two_at_a_time);
    struct actor *next = actor_waiting(two_at_a_time);
    struct actor *last = actor_waiting(two_at_a_time);
    actor_kill(killed_waiter);
    actor_kill(holders[0]);
    OK(actor_result(next));
    CHECK(is_waiting(last->pid));
    actor_kill(next);
    OK(actor_result(last));
}

/* Puts off the sweep of the queue, as a lock with thousands of slots in use does. */
static bool has_returned_without_sweep(const struct actor *actor, struct shared *segment)
{
    segment->state.swept_at = now() - MILLISECONDS(100);
    return !actor_is_busy(actor);
}

static void expect_to_pass_dead_waiter(action *dies, action *passes)
{
    size_t size = 0;
    struct shared *segment = segment_of(open_lock(0, NULL), &size);
    actor_holding(shmrw_rdlock);
    actor_waiting(one_at_a_time);
    struct actor *third = actor_holding(shmrw_rdlock);
    struct actor *killed = actor_waiting(dies);
    struct actor *last = actor_waiting(passes);
    actor_kill(killed);
    OK(actor_do(third, shmrw_unlock));
    AWAIT(has_returned_without_sweep(last, segment));
    OK(actor_result(last));
}

static void dead_writer_behind_a_limited_waiter(void)
{
    expect_to_pass_dead_waiter(shmrw_wrlock, shmrw_rdlock);
}

static int three_at_a_time(shmrw_t *lock)
{
    return shmrw_rdlock_limit(lock, 3, SHMRW_FOREVER);
}

static void dead_reader_behind_a_lower_limit(void)
{
    expect_to_pass_dead_waiter(three_at_a_time, three_at_a_time);
}

static void a_try_clears_any_dead_reader(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    struct actor *readers[3];
    for (int victim = 0; victim < 3; victim++) {
        for (int i = 0; i < 3; i++)
            readers[i] = actor_holding(shmrw_rdlock);
        EXPECT(shmrw_rdlock_limit(lock, 3, 0), ETIMEDOUT);
        actor_kill(readers[victim]);
        OK(shmrw_rdlock_limit(lock, 3, 0));
        OK(shmrw_unlock(lock));
        for (int i = 0; i < 3; i++)
            if (i != victim)
                OK(actor_do(readers[i], shmrw_unlock));
    }
    OK(shmrw_close(lock));
}

static void misuse_and_re_entry(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    EXPECT(shmrw_rdlock_limit(NULL, 1, 0), EINVAL);
    EXPECT(shmrw_rdlock_limit(lock, 0, 0), EINVAL);
    CHECK(queue_is(""));
    OK(shmrw_rdlock_limit(lock, UINT_MAX, 0));
    OK(one_at_a_time(lock));
    OK(shmrw_unlock(lock));
    OK(shmrw_upgrade(lock, 0));
    EXPECT(one_at_a_time(lock), EDEADLK);
    OK(shmrw_unlock(lock));

    /* The limit is for that call alone. */
    actor_holding(shmrw_rdlock);
    EXPECT(shmrw_rdlock_limit(lock, 1, MILLISECONDS(2)), ETIMEDOUT);
    CHECK(queue_is("R"));
    OK(shmrw_tryrdlock(lock));
    OK(shmrw_close(lock));
}

static void *read_alone(void *lock)
{
    OK(one_at_a_time(lock));
    return NULL;
}

static void child_of_a_waiter_has_no_limit(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    struct actor *holder = actor_holding(shmrw_rdlock);
    pthread_t thread;
    OK(pthread_create(&thread, NULL, read_alone, lock));
    AWAIT(queue_is("Rr"));
    struct actor *child = actor_fork(lock);
    EXPECT(actor_do(actor_start(0), shmrw_trywrlock), EBUSY); /* so that the child has to scan */
    OK(actor_do(child, shmrw_tryrdlock));
    OK(actor_do(holder, shmrw_unlock));
    OK(pthread_join(thread, NULL));
    OK(shmrw_close(lock));
}

static void a_crowd_never_exceeds_the_limit(void)
{
    enum { CROWD = 7, MOST = 3, ROUNDS = 300 };
    shmrw_t *lock = open_lock(0, NULL);
    atomic_int *inside = shared_memory(sizeof *inside);
    pid_t crowd[CROWD];
    OK(shmrw_wrlock(lock));
    for (int i = 0; i < CROWD; i++) {
        crowd[i] = fork_child();
        for (int round = 0; crowd[i] == 0; round++) {
            OK(shmrw_rdlock_limit(lock, MOST, SHMRW_FOREVER));
            CHECK(++*inside <= MOST);
            sleep_for(20000);
            --*inside;
            OK(shmrw_unlock(lock));
            if (round == ROUNDS)
                _exit(0);
        }
    }
    AWAIT(status_now().queue_length == CROWD + 1);
    OK(shmrw_close(lock));
    for (int i = 0; i < CROWD; i++)
        EQUAL(reap(crowd[i]), 0);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(any_exit_admits_the_next),         SCENARIO(counts_only_earlier_readers),
        SCENARIO(keeps_its_place_among_writers),    SCENARIO(the_dead_give_their_places_back),
        SCENARIO(a_try_clears_any_dead_reader),     SCENARIO(misuse_and_re_entry),
        SCENARIO(a_crowd_never_exceeds_the_limit),  SCENARIO(dead_writer_behind_a_limited_waiter),
        SCENARIO(dead_reader_behind_a_lower_limit), SCENARIO(child_of_a_waiter_has_no_limit),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
