/* The default of 4096 slots: what they cost, and when a handle gives its idle ones back. */
#include "actor.h"
#include "host_objects.h"

#include <errno.h>
#include <pthread.h>
#include <unistd.h>

#define SMALL_LOCK 256 /* the default of earlier releases */

static shmrw_t *lock;

static void three_hundred_workers(void)
{
    lock = open_lock(0, NULL);
    struct actor *workers[300];
    for (size_t i = 0; i < COUNT_OF(workers); i++) {
        workers[i] = actor_fork(lock);
        OK(actor_do(workers[i], shmrw_rdlock));
    }
    EQUAL(status_now().queue_length, COUNT_OF(workers));
    for (size_t i = 0; i < COUNT_OF(workers); i++) {
        EXPECT(shmrw_trywrlock(lock), EBUSY);
        OK(actor_do(workers[i], shmrw_unlock));
    }
    OK(shmrw_trywrlock(lock));
}

static uint64_t memory_with_handles(unsigned count, const struct shmrw_options *options)
{
    static shmrw_t *handles[2 * SMALL_LOCK];
    allow_descriptors(COUNT_OF(handles) + 64);
    for (unsigned i = 0; i < count; i++)
        handles[i] = open_lock(0, options);
    OK(shmrw_wrlock(handles[0]));
    EQUAL(status_now().slots_used, count);
    const struct parts parts = find_parts();
    const uint64_t memory = memory_taken(&parts);
    for (unsigned i = 0; i < count; i++)
        OK(shmrw_close(handles[i]));
    OK(shmrw_unlink(lock_name(), 0));
    return memory;
}

static void memory_comes_with_use(void)
{
    const uint64_t small =
        memory_with_handles(SMALL_LOCK, &(struct shmrw_options){.slots = SMALL_LOCK});
    CHECK(memory_with_handles(SMALL_LOCK, NULL) <= small);
    CHECK(memory_with_handles(2 * SMALL_LOCK, NULL) <= 2 * small);
}

/* Every scan runs up to the high water mark. */
static void workers_exit_without_closing(void)
{
    lock = open_lock(0, &(struct shmrw_options){.data_size = 1});
    for (int i = 0; i < 2 * SMALL_LOCK; i++) {
        const pid_t worker = fork_child();
        if (worker == 0)
            _exit(shmrw_rdlock(lock) || shmrw_unlock(lock));
        EQUAL(reap(worker), 0);
    }
    size_t size = 0;
    CHECK(segment_of(lock, &size)->state.queue.high_water <= 64);
}

static pthread_barrier_t all_reading;

static void *read_with_the_others(void *unused)
{
    OK(shmrw_rdlock(lock));
    pthread_barrier_wait(&all_reading);
    OK(shmrw_unlock(lock));
    return unused;
}

static void burst_of_threads(unsigned count)
{
    static pthread_t threads[SMALL_LOCK];
    pthread_attr_t small_stack;
    OK(pthread_attr_init(&small_stack));
    OK(pthread_attr_setstacksize(&small_stack, (size_t)256 * 1024));
    OK(pthread_barrier_init(&all_reading, NULL, count));
    for (unsigned i = 0; i < count; i++)
        OK(pthread_create(&threads[i], &small_stack, read_with_the_others, NULL));
    for (unsigned i = 0; i < count; i++)
        OK(pthread_join(threads[i], NULL));
    OK(pthread_barrier_destroy(&all_reading));
}

static void open_small_lock(void)
{
    allow_descriptors(2 * SMALL_LOCK + 64);
    lock = open_lock(SHMRW_THREADS, &(struct shmrw_options){.slots = SMALL_LOCK});
}

static void burst_leaves_room_for_others(void)
{
    open_small_lock();
    for (int round = 0; round < 3; round++) {
        burst_of_threads(SMALL_LOCK);
        CHECK(status_now().slots_used <= SMALL_LOCK / 2);
    }
    OK(shmrw_trywrlock(open_lock(0, NULL)));
}

static void idle_slots_stay_until_they_are_scarce(void)
{
    open_small_lock();
    burst_of_threads(SMALL_LOCK / 4);
    for (unsigned used = SMALL_LOCK / 4; used <= SMALL_LOCK / 2; used++) {
        OK(shmrw_rdlock(lock));
        OK(shmrw_unlock(lock));
        EQUAL(status_now().slots_used, used);
        open_lock(0, NULL);
    }
    OK(shmrw_rdlock(lock));
    OK(shmrw_unlock(lock));
    EQUAL(status_now().slots_used, SMALL_LOCK / 4 + 2);
}

/* Enough for a thread's table of its holds to grow twice. */
static void one_thread_holds_many_locks(void)
{
    static shmrw_t *locks[300];
    allow_descriptors(2 * COUNT_OF(locks) + 64);
    for (size_t i = 0; i < COUNT_OF(locks); i++) {
        OK(shmrw_open(&locks[i], NULL, SHMRW_ANONYMOUS | SHMRW_THREADS, NULL));
        OK(i % 2 ? shmrw_rdlock(locks[i]) : shmrw_wrlock(locks[i]));
    }
    for (size_t step = 0; step < COUNT_OF(locks); step++) {
        const size_t i = step * 7 % COUNT_OF(locks);
        EXPECT(shmrw_rdlock(locks[i]), i % 2 ? 0 : EDEADLK);
        for (size_t holds = 1 + i % 2; holds > 0; holds--)
            OK(shmrw_unlock(locks[i]));
        EXPECT(shmrw_unlock(locks[i]), EPERM);
        OK(shmrw_close(locks[i]));
    }
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(three_hundred_workers),
        SCENARIO(memory_comes_with_use),
        SCENARIO(workers_exit_without_closing),
        SCENARIO(burst_leaves_room_for_others),
        SCENARIO(idle_slots_stay_until_they_are_scarce),
        SCENARIO(one_thread_holds_many_locks),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
