/*
 * A program whose allocator, like jemalloc, is locked by a fork handler that runs before the
 * library's. Here every allocation meets that worst case: it waits for a whole fork in another
 * thread.
 */
#include "fixture.h"
#include "raw_segment.h"

#include <pthread.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The allocator may run before a sanitizer is ready. */
#define ALLOCATOR __attribute__((no_sanitize("address", "undefined")))

struct block {
    alignas(max_align_t) size_t size;
};

static _Atomic(pthread_t) victim;
static atomic_uint forks_wanted;
static atomic_uint forks_done;

ALLOCATOR static void wait_for_a_fork(void)
{
    if (!victim || !pthread_equal(victim, pthread_self()))
        return;
    const pthread_t self = atomic_exchange(&victim, 0); /* in case a failure allocates */
    const unsigned wanted = ++forks_wanted;
    AWAIT(forks_done == wanted);
    victim = self;
}

ALLOCATOR void *calloc(size_t nmemb, size_t size)
{
    static struct block heap[1 << 19];
    static atomic_size_t used;
    wait_for_a_fork();
    const size_t blocks = 2 + nmemb * size / sizeof *heap;
    const size_t first = atomic_fetch_add(&used, blocks);
    if (first + blocks > COUNT_OF(heap))
        return NULL;
    heap[first].size = nmemb * size;
    return &heap[first + 1];
}

ALLOCATOR void *malloc(size_t size)
{
    return calloc(1, size);
}

ALLOCATOR void *realloc(void *ptr, size_t size)
{
    void *moved = calloc(1, size);
    const size_t old_size = ptr ? ((struct block *)ptr - 1)->size : 0;
    return ptr && moved ? memcpy(moved, ptr, old_size < size ? old_size : size) : moved;
}

ALLOCATOR void free(void *ptr)
{
    (void)ptr;
    wait_for_a_fork();
}

static void *fork_on_demand(void *unused)
{
    for (;; sleep_for(50000)) {
        if (forks_done == forks_wanted)
            continue;
        const pid_t child = fork();
        CHECK(child >= 0);
        if (child == 0)
            _exit(0);
        EQUAL(reap(child), 0);
        forks_done++;
    }
    return unused;
}

static void use_lock(int flags)
{
    static const char value[2 << 20];
    shmrw_t *holder = open_lock(flags, &(struct shmrw_options){.data_capacity = sizeof value});
    shmrw_t *waiter = open_lock(flags, NULL);
    OK(shmrw_wrlock(holder));
    EXPECT(shmrw_rdlock_for(waiter, MILLISECONDS(2)), ETIMEDOUT);
    OK(shmrw_store(holder, value, sizeof value, 0));
    free(snapshot());
    OK(shmrw_close(waiter));
    OK(shmrw_close(holder));
    OK(shmrw_unlink(lock_name(), 0));
}

static void fork_at_each_allocation(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    leave_dead_writer();
    pthread_t forker;
    OK(pthread_create(&forker, NULL, fork_on_demand, NULL));
    victim = pthread_self();
    EXPECT(shmrw_trywrlock(lock), EOWNERDEAD);
    OK(shmrw_close(lock));
    OK(shmrw_unlink(lock_name(), 0));
    use_lock(0);
    use_lock(SHMRW_THREADS);
    shmrw_sem_t *sem = NULL;
    OK(shmrw_sem_open(&sem, lock_name(), create_flags(), 0, NULL));
    EXPECT(shmrw_sem_wait_for(sem, MILLISECONDS(1)), ETIMEDOUT);
    OK(shmrw_sem_close(sem));
    OK(shmrw_sem_unlink(lock_name(), 0));
    victim = 0;
    CHECK(forks_done > 0);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {SCENARIO(fork_at_each_allocation)};
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
