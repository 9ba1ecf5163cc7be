/* Running out of slots, and using them again. */
#include "actor.h"
#include "host_objects.h"

#include <string.h>

static void expect_full(void)
{
    shmrw_t *extra = NULL;
    EXPECT(shmrw_open(&extra, lock_name(), create_flags(), NULL), EUSERS);
    EXPECT(shmrw_open(&extra, lock_name(), 0, NULL), EUSERS);
}

static void living_fill_the_slots(void)
{
    shmrw_t *lock = open_lock(0, &(struct shmrw_options){.slots = 3});
    struct actor *idle = actor_start(0);
    actor_stop(actor_holding(shmrw_rdlock));
    expect_full();
    OK(actor_do(idle, shmrw_close));
    actor_start(0);
    expect_full();
    OK(shmrw_tryrdlock(lock));
    OK(shmrw_close(lock));
}

/* The holder in the last slot is the one that a short scan would miss. */
static void default_is_4096(void)
{
    static shmrw_t *handles[4096];
    allow_descriptors(COUNT_OF(handles) + 64);
    for (size_t i = 0; i < COUNT_OF(handles); i++)
        handles[i] = open_lock(0, NULL);
    expect_full();
    for (size_t i = 1; i < COUNT_OF(handles); i++) {
        OK(shmrw_tryrdlock(handles[i]));
        EXPECT(shmrw_trywrlock(handles[0]), EBUSY);
        OK(shmrw_close(handles[i]));
        OK(shmrw_trywrlock(handles[0]));
        OK(shmrw_unlock(handles[0]));
    }
    OK(shmrw_close(handles[0]));
}

static void slots_of_the_dead_are_reused(void)
{
    shmrw_t *lock = open_lock(0, &(struct shmrw_options){.slots = 4});
    struct actor *idle = actor_start(0);
    struct actor *holder = actor_holding(shmrw_rdlock);
    struct actor *waiter = actor_waiting(shmrw_wrlock);
    expect_full();
    actor_kill(waiter);
    actor_kill(holder);
    actor_kill(idle);
    for (int i = 0; i < 3; i++)
        EXPECT(actor_do(actor_start(0), shmrw_unlock), EPERM);
    expect_full();
    CHECK(queue_is(""));
    OK(shmrw_trywrlock(lock));
    OK(shmrw_close(lock));
}

/* Posts for a dead waiter stay in the semaphore for whoever has the slot next. */
static void stale_posts_grant_nothing(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *waiter = actor_waiting(shmrw_wrlock);
    const struct parts parts = find_parts();
    AWAIT(count_wake_sems(&parts) == 1);
    glob_t wake_sems = list_wake_sems(&parts);
    sem_t *wake_sem = sem_open(strstr(wake_sems.gl_pathv[0], "shmrw-"), 0);
    globfree(&wake_sems);
    CHECK(wake_sem != SEM_FAILED);
    for (int i = 0; i < 1000; i++)
        CHECK(sem_post(wake_sem) == 0);
    int left = 0;
    AWAIT(sem_getvalue(wake_sem, &left) == 0 && left == 0);
    CHECK(sem_close(wake_sem) == 0);
    CHECK(queue_is("Ww"));
    OK(actor_pass(holder));
    OK(actor_result(waiter));
}

#define PROCESSES 4
#define HANDLES   10 /* in each */

/* Each handle sleeps, so each needs a semaphore. */
static void wait_with_every_handle(void)
{
    shmrw_t *lock = NULL;
    for (int i = 0; i < HANDLES; i++) {
        lock = open_lock(0, NULL);
        EXPECT(shmrw_rdlock_for(lock, MILLISECONDS(1) / 5), ETIMEDOUT);
    }
    FAIL("got past the holder, with %d", shmrw_wrlock(lock));
}

/* The unlock at the end posts to the semaphore of one of the dead. */
static void kill_generation(shmrw_t *lock)
{
    pid_t children[PROCESSES];
    OK(shmrw_trywrlock(lock));
    for (size_t i = 0; i < PROCESSES; i++) {
        children[i] = fork_child();
        if (children[i] == 0)
            wait_with_every_handle();
    }
    AWAIT(queue_is("Wwwww"));
    for (size_t i = 0; i < PROCESSES; i++)
        kill_child(children[i]);
    OK(shmrw_unlock(lock));
}

static void thousands_die(void)
{
    const unsigned generation = PROCESSES * HANDLES;
    shmrw_t *lock = open_lock(0, &(struct shmrw_options){.slots = generation + 1});
    const struct parts parts = find_parts();
    for (unsigned dead = 0; dead < 2000; dead += generation)
        kill_generation(lock);
    CHECK(count_wake_sems(&parts) > 0 && count_wake_sems(&parts) <= generation);
    OK(shmrw_close(lock));
    OK(shmrw_unlink(lock_name(), 0));
    CHECK(parts_are_gone(&parts));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(living_fill_the_slots),
        SCENARIO(default_is_4096),
        SCENARIO(slots_of_the_dead_are_reused),
        SCENARIO(stale_posts_grant_nothing),
        SCENARIO(thousands_die),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
