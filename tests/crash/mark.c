/* The dead-writer mark: what sets it, who is told, and what clears it. */
#include "actor.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

static shmrw_t *open_with_value(void)
{
    shmrw_t *lock = open_lock(0, &(struct shmrw_options){.data_capacity = 8});
    OK(shmrw_store(lock, "old old", 8, 0));
    return lock;
}

static int write_half(shmrw_t *lock)
{
    OK(shmrw_wrlock(lock));
    memset(shmrw_data(lock, NULL), 'n', 3);
    return 0;
}

static shmrw_t *open_half_written(void)
{
    shmrw_t *lock = open_with_value();
    actor_kill(actor_holding(write_half));
    return lock;
}

/* What a write lock returns. */
static int acquisition_result(shmrw_t *lock)
{
    const int result = shmrw_trywrlock(lock);
    OK(shmrw_unlock(lock));
    return result;
}

static int read_in_no_time(shmrw_t *lock)
{
    return shmrw_rdlock_for(lock, 0);
}

static int write_in_no_time(shmrw_t *lock)
{
    return shmrw_wrlock_for(lock, 0);
}

static void every_acquisition_is_told(void)
{
    action *const ways[] = {shmrw_rdlock,    shmrw_wrlock,    shmrw_tryrdlock,
                            shmrw_trywrlock, read_in_no_time, write_in_no_time};
    shmrw_t *lock = open_half_written();
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        EXPECT(ways[i](lock), EOWNERDEAD);
        CHECK(queue_is(i % 2 ? "W" : "R"));
        OK(shmrw_unlock(lock));
    }
    char value[8];
    EXPECT(shmrw_load(lock, value, sizeof value, NULL, 0), EOWNERDEAD);
    CHECK(strcmp(value, "nnn old") == 0 && queue_is(""));

    EXPECT(shmrw_wrlock(lock), EOWNERDEAD);
    OK(shmrw_downgrade(lock));
    EXPECT(shmrw_rdlock(lock), EOWNERDEAD);
    OK(shmrw_unlock(lock));
    CHECK(queue_is("R"));
    OK(shmrw_close(lock));

    lock = open_lock(0, NULL);
    EXPECT(acquisition_result(lock), EOWNERDEAD);
    OK(shmrw_close(lock));
}

static void consistent_clears_it(void)
{
    shmrw_t *lock = open_half_written();
    EXPECT(shmrw_rdlock(lock), EOWNERDEAD);
    EXPECT(shmrw_consistent(lock), EPERM);
    struct actor *repairer = actor_waiting(shmrw_wrlock);
    struct actor *reader = actor_waiting(shmrw_rdlock);
    OK(shmrw_unlock(lock));
    EXPECT(actor_result(repairer), EOWNERDEAD);
    OK(actor_do(repairer, shmrw_consistent));
    OK(actor_do(repairer, shmrw_consistent)); /* with no mark it does nothing */
    CHECK(queue_is("Wr"));
    OK(actor_pass(repairer));
    OK(actor_pass(reader));
    OK(acquisition_result(lock));
    OK(shmrw_close(lock));
}

static void whole_store_clears_it(void)
{
    shmrw_t *lock = open_half_written();
    EXPECT(shmrw_store(lock, "too long", 9, 0), EMSGSIZE);
    EXPECT(acquisition_result(lock), EOWNERDEAD);
    OK(shmrw_store(lock, NULL, 0, 0));
    OK(acquisition_result(lock));

    actor_kill(actor_holding(write_half));
    EXPECT(shmrw_wrlock(lock), EOWNERDEAD);
    OK(shmrw_store(lock, "new", 4, 0));
    OK(shmrw_unlock(lock));
    OK(acquisition_result(lock));
    OK(shmrw_close(lock));
}

static int store_new(shmrw_t *lock)
{
    return shmrw_store(lock, "new", 4, SHMRW_FOREVER);
}

/* Until it unlocks, a writer may go on to change the value in place. */
static void dead_repairer_leaves_it(void)
{
    action *const last_acts[] = {shmrw_consistent, store_new, shmrw_downgrade};
    shmrw_t *lock = open_half_written();
    for (size_t i = 0; i < COUNT_OF(last_acts); i++) {
        struct actor *repairer = actor_start(0);
        EXPECT(actor_do(repairer, shmrw_wrlock), EOWNERDEAD);
        OK(actor_do(repairer, last_acts[i]));
        actor_kill(repairer);
        EXPECT(acquisition_result(lock), EOWNERDEAD);
    }
    OK(shmrw_close(lock));
}

static int exit_cleanly(shmrw_t *lock)
{
    (void)lock;
    _exit(0);
}

/* The newcomer takes over the dead writer's slot, and nobody ever waits for that slot. */
static void exit_while_writing_sets_it(void)
{
    OK(shmrw_close(open_lock(0, &(struct shmrw_options){.slots = 1})));
    struct actor *writer = actor_holding(shmrw_wrlock);
    actor_begin(writer, exit_cleanly);
    EQUAL(reap(writer->pid), 0);
    EXPECT(actor_do(actor_start(0), shmrw_rdlock), EOWNERDEAD);
}

static void harmless_deaths_leave_none(void)
{
    shmrw_t *lock = open_with_value();
    actor_kill(actor_holding(shmrw_rdlock));
    OK(acquisition_result(lock));

    action *const ends_of_a_write[] = {shmrw_unlock, shmrw_downgrade, shmrw_close};
    for (size_t i = 0; i < COUNT_OF(ends_of_a_write); i++) {
        struct actor *writer = actor_holding(shmrw_wrlock);
        OK(actor_do(writer, ends_of_a_write[i]));
        actor_kill(writer);
        OK(acquisition_result(lock));
    }

    action *const waits[] = {shmrw_wrlock, shmrw_rdlock, store_new};
    for (size_t i = 0; i < COUNT_OF(waits); i++) {
        OK(shmrw_wrlock(lock));
        struct actor *waiter = actor_waiting(waits[i]);
        actor_stop(waiter);
        OK(shmrw_unlock(lock)); /* it could enter now, but it never learns that */
        actor_kill(waiter);
        OK(acquisition_result(lock));
    }
    OK(shmrw_close(lock));
}

static int write_by_upgrade(shmrw_t *lock)
{
    OK(shmrw_rdlock(lock));
    return shmrw_upgrade(lock, 0);
}

static int write_to_stripe(shmrw_t *lock)
{
    return shmrw_wrlock(shmrw_stripe(lock, 0));
}

static void *write_and_end(void *lock)
{
    OK(shmrw_wrlock(lock));
    return NULL;
}

static void nomark_writer_leaves_none(void)
{
    shmrw_t *lock = open_lock(SHMRW_NOMARK | SHMRW_THREADS, &(struct shmrw_options){.stripes = 1});
    action *const ways[] = {shmrw_wrlock, shmrw_trywrlock, write_by_upgrade, write_to_stripe};
    for (size_t i = 0; i < 2 * COUNT_OF(ways); i++) {
        struct actor *writer = i % 2 ? actor_fork(lock) : actor_start(SHMRW_NOMARK);
        OK(actor_do(writer, ways[i / 2]));
        actor_kill(writer);
        OK(acquisition_result(lock));
        OK(acquisition_result(shmrw_stripe(lock, 0)));
        EQUAL(status_now().recoveries, i + 1);
    }
    pthread_t thread;
    OK(pthread_create(&thread, NULL, write_and_end, lock));
    OK(pthread_join(thread, NULL));
    OK(acquisition_result(lock));
}

static void nomark_is_for_one_handle(void)
{
    shmrw_sem_t *sem = NULL;
    EXPECT(shmrw_sem_open(&sem, lock_name(), create_flags() | SHMRW_NOMARK, 0, NULL), EINVAL);
    shmrw_t *lock = open_lock(SHMRW_NOMARK, NULL);
    struct actor *marker = actor_holding(shmrw_wrlock);
    actor_kill(marker);
    struct actor *writer = actor_fork(lock);
    EXPECT(actor_do(writer, shmrw_wrlock), EOWNERDEAD);
    actor_kill(writer);
    EXPECT(shmrw_wrlock(lock), EOWNERDEAD);
    EQUAL(status_now().dead_writer.pid, marker->pid);
    OK(shmrw_consistent(lock));
    OK(shmrw_unlock(lock));
    OK(acquisition_result(lock));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(every_acquisition_is_told),  SCENARIO(consistent_clears_it),
        SCENARIO(whole_store_clears_it),      SCENARIO(dead_repairer_leaves_it),
        SCENARIO(exit_while_writing_sets_it), SCENARIO(harmless_deaths_leave_none),
        SCENARIO(nomark_writer_leaves_none),  SCENARIO(nomark_is_for_one_handle),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
