#include "worker.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

#define CHILD_ACQUISITIONS 20

/* In nanoseconds. */
#define TIGHT_LOOP_CYCLE   20000
#define LONGEST_STOP_DELAY 50000

static shmrw_t *lock;
static unsigned own_id;
static uint64_t own_generator;
static uint64_t buffer[LONGEST_VALUE / sizeof(uint64_t)];

/* The high bits of Knuth's linear congruential generator. */
unsigned draw(uint64_t *generator, unsigned bound)
{
    *generator = *generator * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (unsigned)((*generator >> 32) * bound >> 32);
}

static bool one_in(unsigned count)
{
    return draw(&own_generator, count) == 0;
}

static int64_t some_timeout(void)
{
    if (one_in(8))
        return 0;
    return one_in(4) ? 1 + draw(&own_generator, (unsigned)MILLISECONDS(8)) : SHMRW_FOREVER;
}

static size_t some_size(void)
{
    const size_t longest = one_in(20) ? LONGEST_VALUE : 2048;
    return STAMP_SHORTEST +
           draw(&own_generator, (unsigned)(longest - STAMP_SHORTEST) / 8) * (size_t)8;
}

static void reopen(void)
{
    if (lock)
        checked_close(lock);
    referee_announce(DOING_NAME);
    const int flags = (one_in(2) ? SHMRW_NOYIELD : 0) | (one_in(4) ? SHMRW_INTERRUPTIBLE : 0);
    OK(library->open(&lock, lock_name(), flags, NULL));
    referee_announce(DOING_NOTHING);
}

/* Lets others run, and queue up. */
static void let_others_queue(void)
{
    if (one_in(16))
        sched_yield();
    if (one_in(64))
        referee_watch_queue();
}

static void release(void)
{
    let_others_queue();
    if (one_in(200))
        reopen();
    else
        checked_unlock(lock);
}

static void go_on_reading(void)
{
    if (one_in(4))
        checked_nested_read(lock);
    if (one_in(8))
        checked_load(lock, buffer, sizeof buffer, 0);
    release();
}

static void go_on_writing(void)
{
    if (one_in(4))
        checked_repair(lock);
    if (one_in(8))
        checked_store(lock, buffer, some_size(), 0);
    if (one_in(4)) {
        let_others_queue();
        checked_downgrade(lock);
        go_on_reading();
    } else {
        release();
    }
}

static bool acquire_and_release(void)
{
    const unsigned choice = draw(&own_generator, 10);
    if (choice < 2)
        return checked_store(lock, buffer, some_size(), some_timeout());
    if (choice < 3)
        return checked_load(lock, buffer, sizeof buffer, some_timeout());
    const bool writes = choice < 6;
    if (!checked_lock(lock, writes, some_timeout()))
        return false;
    if (writes)
        go_on_writing();
    else
        go_on_reading();
    return true;
}

static void start_with_inherited_handle(unsigned id)
{
    own_id = id;
    referee_join(id);
    if (lock)
        EXPECT(library->unlock(lock), EPERM);
    if (!lock || one_in(2))
        reopen();
    else
        checked_load(lock, buffer, sizeof buffer, SHMRW_FOREVER);
}

/* The parent may be holding the lock, and the child must get none of that. */
static void work_beside_child(void)
{
    const bool holds = checked_lock(lock, one_in(2), 0);
    const pid_t child = fork_child();
    if (child == 0) {
        own_generator = ~own_generator;
        start_with_inherited_handle(own_id + WORKERS);
    } else if (holds) {
        release();
    }
    for (int i = 0; i < CHILD_ACQUISITIONS; i++)
        acquire_and_release();
    if (child == 0)
        _exit(0);
    EQUAL(reap(child), 0);
}

static void stop_soon_if_requested(atomic_int *stop_request)
{
    int requested = STOP_REQUESTED;
    if (!atomic_compare_exchange_strong(stop_request, &requested, (int)own_id))
        return;
    static timer_t timer;
    static bool made;
    struct sigevent stop = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGSTOP};
    CHECK(made || timer_create(CLOCK_MONOTONIC, &stop, &timer) == 0);
    made = true;
    const struct itimerspec delay = {.it_value.tv_nsec =
                                         1 + (long)draw(&own_generator, LONGEST_STOP_DELAY)};
    CHECK(timer_settime(timer, 0, &delay, NULL) == 0);
}

void work(shmrw_t *inherited, unsigned id, uint64_t seed, atomic_int *stop_request)
{
    lock = inherited;
    own_generator = seed;
    start_with_inherited_handle(id);
    /* If none rested, the lock would never be free, and the fast paths never taken. */
    const unsigned calls_between_rests = one_in(8) ? 2000 : 20;
    for (;;) {
        if (one_in(calls_between_rests))
            sleep_for(draw(&own_generator, (unsigned)MILLISECONDS(6)));
        const int64_t start = now();
        if (one_in(500))
            work_beside_child();
        else if (one_in(100))
            reopen();
        else if (acquire_and_release() && now() - start < TIGHT_LOOP_CYCLE)
            stop_soon_if_requested(stop_request);
    }
}
