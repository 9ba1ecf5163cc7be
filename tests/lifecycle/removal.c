/* How long a lock lasts: unlink, forced unlink, and deletion from outside. */
#include "actor.h"
#include "host_objects.h"

#include <string.h>
#include <sys/shm.h>
#include <unistd.h>

static const struct shmrw_options with_value = {.data_capacity = 8};

static void expect_no_lock(void)
{
    shmrw_t *lock = NULL;
    struct shmrw_snapshot *taken = NULL;
    EXPECT(shmrw_open(&lock, lock_name(), 0, NULL), ENOENT);
    EXPECT(shmrw_status(&taken, lock_name()), ENOENT);
    EXPECT(shmrw_unlink(lock_name(), 0), ENOENT);
    EXPECT(shmrw_unlink(lock_name(), SHMRW_FORCE), ENOENT);
}

static int store_kept(shmrw_t *lock)
{
    return shmrw_store(lock, "kept", 5, 0);
}

static void value_lasts_until_unlink(void)
{
    OK(shmrw_close(open_lock(0, &with_value)));
    actor_kill(actor_holding(store_kept));
    shmrw_t *lock = open_lock(0, NULL);
    CHECK(strcmp(shmrw_data(lock, NULL), "kept") == 0);
    OK(shmrw_close(lock));

    actor_kill(actor_holding(shmrw_wrlock));
    OK(shmrw_unlink(lock_name(), 0));
    expect_no_lock();
    lock = open_lock(0, &(struct shmrw_options){.data_size = 4});
    OK(shmrw_trywrlock(lock));
    CHECK(memcmp(shmrw_data(lock, NULL), "\0\0\0", 4) == 0);
    OK(shmrw_close(lock));
}

static void unlink_spares_an_open_lock(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *waiter = actor_waiting(shmrw_rdlock);
    struct actor *dead = actor_waiting(shmrw_wrlock);
    const struct parts parts = find_parts();
    AWAIT(count_wake_sems(&parts) == 2);
    actor_kill(dead);
    EXPECT(shmrw_unlink(lock_name(), 0), EBUSY);
    EQUAL(count_wake_sems(&parts), 2);
    OK(actor_do(holder, shmrw_close));
    OK(actor_pass(waiter));
    EXPECT(shmrw_unlink(lock_name(), 0), EBUSY); /* open is enough */
    OK(actor_do(waiter, shmrw_close));
    OK(shmrw_unlink(lock_name(), 0));
    CHECK(parts_are_gone(&parts));
}

static void expect_removed(shmrw_t *lock)
{
    char value[8];
    EXPECT(shmrw_tryrdlock(lock), EIDRM);
    EXPECT(shmrw_trywrlock(lock), EIDRM);
    EXPECT(shmrw_rdlock(lock), EIDRM);
    EXPECT(shmrw_wrlock_for(lock, SECONDS(1)), EIDRM);
    EXPECT(shmrw_load(lock, value, sizeof value, NULL, 0), EIDRM);
    EXPECT(store_kept(lock), EIDRM);
}

static void forced_unlink_ends_every_wait(void)
{
    shmrw_t *holder = open_lock(0, &with_value);
    shmrw_t *idle = open_lock(0, NULL);
    OK(store_kept(holder));
    OK(shmrw_wrlock(holder));
    struct actor *waiters[] = {actor_waiting(shmrw_wrlock), actor_waiting(shmrw_rdlock),
                               actor_waiting(shmrw_rdlock), actor_waiting(shmrw_wrlock)};
    const struct parts parts = find_parts();
    OK(shmrw_unlink(lock_name(), SHMRW_FORCE));
    for (size_t i = 0; i < COUNT_OF(waiters); i++)
        EXPECT(actor_result(waiters[i]), EIDRM);
    CHECK(parts_are_gone(&parts));
    expect_no_lock();

    expect_removed(idle);
    expect_removed(holder);
    CHECK(strcmp(shmrw_data(holder, NULL), "kept") == 0); /* its memory is still there */
    OK(shmrw_unlock(holder));
    expect_removed(idle);
    EXPECT(shmrw_unlock(idle), EPERM);
    OK(shmrw_close(holder));
    OK(shmrw_close(idle));
}

static void successor_is_a_new_lock(void)
{
    struct actor *old_holder = actor_holding(shmrw_wrlock);
    struct actor *old_waiter = actor_waiting(shmrw_wrlock);
    actor_stop(old_waiter);
    OK(shmrw_unlink(lock_name(), SHMRW_FORCE));
    struct actor *holder = actor_holding(shmrw_trywrlock);
    struct actor *waiter = actor_waiting(shmrw_wrlock);
    OK(actor_do(old_holder, shmrw_close));
    actor_continue(old_waiter);
    EXPECT(actor_result(old_waiter), EIDRM);
    OK(actor_do(old_waiter, shmrw_close));
    CHECK(queue_is("Ww"));
    OK(actor_pass(holder));
    OK(actor_result(waiter));
}

/* With the name gone there is no status of the queue, so the actors count who is inside. */
static atomic_int *inside;

static int take_turns(shmrw_t *lock)
{
    for (int turn = 0; turn < 10; turn++) {
        OK(shmrw_wrlock(lock));
        EQUAL(++*inside, 1);
        sleep_for(MILLISECONDS(1));
        --*inside;
        OK(shmrw_unlock(lock));
    }
    return 0;
}

/* What systemd's RemoveIPC does, in whole or in part. */
static void delete_from_outside(const struct parts *parts, bool segment_too)
{
    delete_wake_sems(parts);
    if (!segment_too)
        return;
    CHECK(unlink(lockfile_path()) == 0);
    CHECK(!parts->identity.key || shmctl(find_sysv_segment(parts), IPC_RMID, NULL) == 0);
}

static void carry_on_after_deletion(bool segment_too)
{
    inside = shared_memory(sizeof *inside);
    struct actor *holder = actor_holding(shmrw_rdlock);
    struct actor *doomed = actor_holding(shmrw_rdlock);
    struct actor *waiter = actor_waiting(shmrw_wrlock);
    struct actor *idle = actor_start(0);
    const struct parts parts = find_parts();
    AWAIT(count_wake_sems(&parts) == 1);
    delete_from_outside(&parts, segment_too);

    /* Once the segment has gone, the name leads to a second lock. */
    EXPECT(actor_do(actor_start(0), shmrw_trywrlock), segment_too ? 0 : EBUSY);
    EXPECT(actor_do(idle, shmrw_trywrlock), EBUSY);
    OK(actor_pass(holder));
    CHECK(actor_is_busy(waiter));
    actor_kill(doomed);
    OK(actor_pass(waiter));

    actor_begin(holder, take_turns);
    actor_begin(idle, take_turns);
    OK(actor_result(holder));
    OK(actor_result(idle));
    delete_wake_sems(&parts);
}

static void semaphores_are_deleted(void)
{
    carry_on_after_deletion(false);
}

static void everything_is_deleted(void)
{
    carry_on_after_deletion(true);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(value_lasts_until_unlink),      SCENARIO(unlink_spares_an_open_lock),
        SCENARIO(forced_unlink_ends_every_wait), SCENARIO(successor_is_a_new_lock),
        SCENARIO(semaphores_are_deleted),        SCENARIO(everything_is_deleted),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
