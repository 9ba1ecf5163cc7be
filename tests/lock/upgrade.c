/* shmrw_upgrade: from a read to a write, with no writer in between. */
#include "actor.h"

#include <errno.h>
#include <unistd.h>

static int upgrade(shmrw_t *lock)
{
    return shmrw_upgrade(lock, SHMRW_FOREVER);
}

static struct actor *upgrading(struct actor *reader)
{
    actor_begin(reader, upgrade);
    AWAIT(is_waiting(reader->pid));
    return reader;
}

static void lone_reader_becomes_writer(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    struct actor *other = actor_start(0);
    OK(shmrw_rdlock(lock));
    OK(shmrw_upgrade(lock, 0));
    CHECK(queue_is("W"));
    EXPECT(actor_do(other, shmrw_tryrdlock), EBUSY);
    OK(shmrw_downgrade(lock));
    OK(shmrw_upgrade(lock, 0));
    OK(shmrw_unlock(lock));
    EXPECT(shmrw_unlock(lock), EPERM);
    OK(actor_do(other, shmrw_trywrlock));
    OK(shmrw_close(lock));
}

static void waits_for_readers_ahead_of_later_arrivals(void)
{
    struct actor *reader = actor_holding(shmrw_rdlock);
    struct actor *upgrader = upgrading(actor_holding(shmrw_rdlock));
    struct actor *late_reader = actor_waiting(shmrw_rdlock);
    struct actor *writer = actor_waiting(shmrw_wrlock);
    AWAIT(queue_is("Rwrw"));
    OK(actor_do(reader, shmrw_unlock));
    OK(actor_result(upgrader));
    CHECK(queue_is("Wrw"));
    OK(actor_pass(upgrader));
    OK(actor_pass(late_reader));
    OK(actor_pass(writer));
}

static void overtakes_nobody(void)
{
    struct actor *first = actor_holding(shmrw_rdlock);
    struct actor *writer = actor_waiting(shmrw_wrlock);
    EXPECT(actor_do(first, upgrade), EBUSY);
    AWAIT(queue_is("Rw"));
    OK(actor_do(first, shmrw_unlock));
    OK(actor_pass(writer));

    OK(actor_do(first, shmrw_rdlock));
    struct actor *second = upgrading(actor_holding(shmrw_rdlock));
    EXPECT(actor_do(first, upgrade), EBUSY);
    CHECK(is_holding(first->pid));
    OK(actor_do(first, shmrw_unlock));
    OK(actor_pass(second));
}

static void failure_keeps_the_read(void)
{
    struct actor *reader = actor_holding(shmrw_rdlock);
    shmrw_t *lock = open_lock(0, NULL);
    OK(shmrw_rdlock(lock));
    EXPECT(shmrw_upgrade(lock, 0), ETIMEDOUT);
    EXPECT(shmrw_upgrade(lock, MILLISECONDS(2)), ETIMEDOUT);
    OK(shmrw_interrupt(lock));
    EXPECT(upgrade(lock), EINTR);
    CHECK(queue_is("RR"));
    OK(actor_do(reader, shmrw_unlock));
    OK(actor_do(reader, shmrw_tryrdlock));
    OK(actor_do(reader, shmrw_unlock));

    struct actor *writer = actor_waiting(shmrw_wrlock);
    AWAIT(queue_is("Rw"));
    OK(shmrw_unlock(lock));
    OK(actor_pass(writer));
    OK(shmrw_close(lock));
}

static void death_marks_only_once_it_writes(void)
{
    struct actor *reader = actor_holding(shmrw_rdlock);
    actor_kill(upgrading(actor_holding(shmrw_rdlock)));
    struct actor *upgrader = actor_holding(shmrw_rdlock);
    upgrading(upgrader);
    actor_kill(reader);
    OK(actor_result(upgrader));
    actor_kill(upgrader);

    shmrw_t *lock = open_lock(0, NULL);
    EXPECT(shmrw_rdlock(lock), EOWNERDEAD);
    EXPECT(upgrade(lock), EOWNERDEAD);
    OK(shmrw_consistent(lock));
    OK(shmrw_close(lock));
}

static void misuse_changes_nothing(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    EXPECT(upgrade(NULL), EINVAL);
    EXPECT(upgrade(lock), EPERM);
    CHECK(queue_is(""));
    OK(shmrw_wrlock(lock));
    EXPECT(upgrade(lock), EPERM);
    OK(shmrw_downgrade(lock));
    EXPECT(actor_do(actor_fork(lock), upgrade), EPERM);
    OK(shmrw_rdlock(lock));
    EXPECT(upgrade(lock), EDEADLK);
    CHECK(queue_is("R"));
    OK(shmrw_unlock(lock));
    OK(shmrw_unlink(lock_name(), SHMRW_FORCE));
    EXPECT(upgrade(lock), EIDRM);
    OK(shmrw_unlock(lock));
    OK(shmrw_close(lock));
}

enum { RACERS = 4, INCREMENTS = 2000 };

/* The count is read before the upgrade and written after it, so a writer in between loses one. */
static void increment_by_upgrades(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    volatile long *count = shmrw_data(lock, NULL);
    for (int done = 0; done < INCREMENTS; done++) {
        OK(shmrw_rdlock(lock));
        long seen = *count;
        const int result = upgrade(lock);
        if (result) {
            EXPECT(result, EBUSY);
            EQUAL(*count, seen);
            OK(shmrw_unlock(lock));
            OK(shmrw_wrlock(lock));
            seen = *count;
        }
        *count = seen + 1;
        OK(shmrw_unlock(lock));
    }
}

static void racing_upgraders_lose_no_update(void)
{
    shmrw_t *lock = open_lock(0, &(struct shmrw_options){.data_size = sizeof(long)});
    OK(shmrw_wrlock(lock));
    pid_t racers[RACERS];
    for (int i = 0; i < RACERS; i++) {
        racers[i] = fork_child();
        if (racers[i] == 0) {
            increment_by_upgrades();
            _exit(0);
        }
    }
    AWAIT(queue_is("Wrrrr"));
    OK(shmrw_unlock(lock));
    for (int i = 0; i < RACERS; i++)
        EQUAL(reap(racers[i]), 0);
    EQUAL(*(long *)shmrw_data(lock, NULL), RACERS * INCREMENTS);
    OK(shmrw_close(lock));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(lone_reader_becomes_writer),
        SCENARIO(waits_for_readers_ahead_of_later_arrivals),
        SCENARIO(overtakes_nobody),
        SCENARIO(failure_keeps_the_read),
        SCENARIO(death_marks_only_once_it_writes),
        SCENARIO(misuse_changes_nothing),
        SCENARIO(racing_upgraders_lose_no_update),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
