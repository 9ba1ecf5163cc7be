#include "worker.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

/* How many calls a worker makes beside a child or a thread, or while an interrupt is due. */
#define CALLS_IN_A_ROW 20

/* In nanoseconds. */
#define TIGHT_LOOP_CYCLE        20000
#define LONGEST_STOP_DELAY      50000
#define LONGEST_INTERRUPT_DELAY 300000

bool workers_may_fork;
bool workers_may_reopen;

static shmrw_t *lock;
static unsigned own_id;

static void reopen_with(int flags)
{
    if (lock)
        checked_close(lock);
    referee_announce(DOING_NAME);
    flags |= (one_in(2) ? SHMRW_NOYIELD : 0) | (one_in(4) ? SHMRW_INTERRUPTIBLE : 0);
    OK(library->open(&lock, lock_name(), flags, NULL));
    referee_announce(DOING_NOTHING);
}

static void reopen(void)
{
    reopen_with(!is_release_1_0(library) && one_in(4) ? SHMRW_THREADS : 0);
}

/* Sometimes it releases the hold by closing the handle. */
static void release(void)
{
    if (workers_may_reopen && one_in(200))
        reopen();
    else
        checked_unlock(lock);
}

static bool call_and_release(void)
{
    const enum result result = make_random_call(lock);
    if (result == STILL_HOLDING)
        release();
    return result != GAVE_UP;
}

static void call_and_unlock(void)
{
    if (make_random_call(lock) == STILL_HOLDING)
        checked_unlock(lock);
}

static void start_with_inherited_handle(unsigned id, uint64_t seed)
{
    own_id = id;
    calls_begin(id, seed);
    if (lock)
        EXPECT(library->unlock(lock), EPERM);
    if (!lock || (workers_may_reopen && one_in(2)))
        reopen();
    else
        read_value(lock);
}

/* The parent may be holding the lock, and the child must not inherit that hold. */
static void work_beside_child(void)
{
    const bool holds = checked_lock(lock, one_in(2), 0);
    const uint64_t seed = any_below(UINT32_MAX);
    const pid_t child = fork_child();
    if (child == 0)
        start_with_inherited_handle(own_id + WORKERS, seed);
    else if (holds)
        release();
    for (int i = 0; i < CALLS_IN_A_ROW; i++)
        call_and_release();
    if (child == 0)
        _exit(0);
    EQUAL(reap(child), 0);
}

/* Threads */

struct second_thread {
    uint64_t seed;
    bool interrupts; /* the two threads interrupt each other's waits */
    atomic_bool started;
};

static void share_handle(const struct second_thread *second)
{
    for (int i = 0; i < CALLS_IN_A_ROW; i++) {
        if (second->interrupts && second->started && one_in(4))
            checked_interrupt(lock);
        EXPECT(library->unlock(lock), EPERM); /* even if the other thread holds the lock */
        call_and_unlock();
    }
}

static void *run_second_thread(void *argument)
{
    struct second_thread *second = argument;
    calls_begin(own_id + WORKERS, second->seed);
    second->started = true;
    share_handle(second);
    if (make_random_call(lock) == STILL_HOLDING)
        referee_before_thread_end();
    return NULL;
}

/* The handle is new, and closed afterwards, to give back its second slot and drop any interrupt. */
static void work_beside_thread(void)
{
    reopen_with(SHMRW_THREADS);
    struct second_thread second = {any_below(UINT32_MAX), .interrupts = one_in(3)};
    pthread_t thread;
    OK(pthread_create(&thread, NULL, run_second_thread, &second));
    share_handle(&second);
    OK(pthread_join(thread, NULL));
    reopen();
}

/* Signals */

static timer_t make_timer(int signal)
{
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = signal};
    CHECK(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
    return timer;
}

/* A delay of 0 stops it. */
static void set_timer(timer_t timer, unsigned delay)
{
    CHECK(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = (long)delay}, NULL) ==
          0);
}

static void interrupt_on_signal(int signal)
{
    (void)signal;
    checked_interrupt(lock);
}

static void work_until_interrupted(timer_t timer)
{
    set_timer(timer, 1 + any_below(LONGEST_INTERRUPT_DELAY));
    for (int i = 0; i < CALLS_IN_A_ROW; i++)
        call_and_unlock();
    set_timer(timer, 0);
    reopen(); /* drops the interrupt, if no wait has taken it */
}

static void stop_soon_if_requested(atomic_int *stop_request, timer_t timer)
{
    int requested = STOP_REQUESTED;
    if (atomic_compare_exchange_strong(stop_request, &requested, (int)own_id))
        set_timer(timer, 1 + any_below(LONGEST_STOP_DELAY));
}

void work(shmrw_t *inherited, unsigned id, uint64_t seed, atomic_int *stop_request)
{
    lock = inherited;
    start_with_inherited_handle(id, seed);
    const struct sigaction action = {.sa_handler = interrupt_on_signal, .sa_flags = SA_RESTART};
    CHECK(sigaction(SIGUSR1, &action, NULL) == 0);
    timer_t interrupt_timer = make_timer(SIGUSR1);
    timer_t stop_timer = make_timer(SIGSTOP);
    /* Work with a thread or an interrupt ends by opening the lock anew. */
    const bool has_interludes = workers_may_reopen && !is_release_1_0(library);
    /* If none rested, the lock would never be free, and the fast paths never taken. */
    const unsigned calls_between_rests = one_in(8) ? 2000 : 20;
    for (;;) {
        if (one_in(calls_between_rests))
            sleep_for(any_below((unsigned)MILLISECONDS(6)));
        const int64_t start = now();
        if (workers_may_fork && one_in(500))
            work_beside_child();
        else if (has_interludes && one_in(150))
            work_beside_thread();
        else if (has_interludes && one_in(150))
            work_until_interrupted(interrupt_timer);
        else if (workers_may_reopen && one_in(100))
            reopen();
        else if (call_and_release() && now() - start < TIGHT_LOOP_CYCLE)
            stop_soon_if_requested(stop_request, stop_timer);
    }
}
