/* shmrw_wait_change: what counts as a change. lock/wakeups.c shows that watchers are woken. */
#include "actor.h"

#include <errno.h>

static uint64_t version; /* an actor has its own */

static int wait_change(shmrw_t *lock)
{
    return shmrw_wait_change(lock, &version, SHMRW_FOREVER);
}

static int has_changed(shmrw_t *lock)
{
    return shmrw_wait_change(lock, &version, 0);
}

static int store_one(shmrw_t *lock)
{
    return shmrw_store(lock, "1", 1, SHMRW_FOREVER);
}

static shmrw_t *open_up_to_date(int flags)
{
    shmrw_t *lock = open_lock(flags, &(struct shmrw_options){.data_capacity = 8});
    version = 0;
    OK(has_changed(lock));
    CHECK(version != 0);
    return lock;
}

static void writers_are_changes_and_readers_are_not(void)
{
    for (int flags = 0; flags <= SHMRW_THREADS; flags += SHMRW_THREADS) {
        shmrw_t *lock = open_up_to_date(flags);
        struct actor *other = actor_holding(shmrw_rdlock);
        const uint64_t before = version;
        EXPECT(has_changed(lock), ETIMEDOUT);
        EXPECT(shmrw_wait_change(lock, &version, MILLISECONDS(2)), ETIMEDOUT);
        OK(shmrw_interrupt(lock));
        EXPECT(wait_change(lock), EINTR);
        EXPECT(shmrw_wait_change(lock, &version, MILLISECONDS(1)), ETIMEDOUT);
        EQUAL(version, before);
        OK(actor_do(other, shmrw_unlock));

        OK(actor_do(other, store_one));
        OK(actor_do(other, store_one));
        OK(wait_change(lock));
        EXPECT(has_changed(lock), ETIMEDOUT);
        CHECK(queue_is(""));
        OK(shmrw_close(lock));
    }
}

static void killed_writer_is_not_missed(void)
{
    shmrw_t *lock = open_up_to_date(0);
    struct actor *watcher = actor_fork(lock);
    actor_begin(watcher, wait_change);
    actor_kill(actor_holding(shmrw_wrlock));
    OK(actor_result(watcher));
    EXPECT(actor_do(watcher, shmrw_rdlock), EOWNERDEAD);
    OK(shmrw_close(lock));
}

/* The reader has not seen that writer's work, whatever version it is given meanwhile. */
static void writer_behind_a_holder_stays_news(void)
{
    shmrw_t *lock = open_up_to_date(0);
    OK(shmrw_rdlock(lock));
    struct actor *writer = actor_waiting(store_one);
    AWAIT(queue_is("Rw"));
    OK(has_changed(lock));
    OK(shmrw_unlock(lock));
    OK(actor_result(writer));
    OK(has_changed(lock));
    EXPECT(has_changed(lock), ETIMEDOUT);
    OK(shmrw_close(lock));
}

static void misuse_and_removal(void)
{
    shmrw_t *lock = open_up_to_date(0);
    EXPECT(has_changed(NULL), EINVAL);
    EXPECT(shmrw_wait_change(lock, NULL, 0), EINVAL);
    EXPECT(shmrw_interrupt(NULL), EINVAL);
    struct actor *watcher = actor_fork(lock);
    actor_begin(watcher, wait_change);
    OK(shmrw_unlink(lock_name(), SHMRW_FORCE));
    EXPECT(actor_result(watcher), EIDRM);
    EXPECT(has_changed(lock), EIDRM);
    OK(shmrw_close(lock));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(writers_are_changes_and_readers_are_not),
        SCENARIO(killed_writer_is_not_missed),
        SCENARIO(writer_behind_a_holder_stays_news),
        SCENARIO(misuse_and_removal),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
