/*
 * When an unlock or a post yields the processor, and for how long. While the library runs in this
 * process, its clock, sleeps and yields are simulated, so no result depends on the machine's speed.
 */
#include "actor.h"
#include "real_call.h"
#include "sleep_mode.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <time.h>
#include <unistd.h>

#define MICROSECONDS(count) (INT64_C(1000) * (count))

#define CROWD 17

/* A lock, or a semaphore with one unit. */
static shmrw_t *lock;
static action *acquire = shmrw_wrlock;
static action *release = shmrw_unlock;
static struct actor *rival;

static bool simulating;
static int64_t simulated_now = SECONDS(1);
static int64_t slept_at;
static int64_t yield_takes = MILLISECONDS(1);
static int yields;
static int64_t longest_yielding; /* within one call */

/* The rival unlocks just as this process goes to sleep behind it. */
static int sleep_behind_rival(void)
{
    slept_at = simulated_now;
    simulating = false;
    OK(actor_do(rival, release));
    simulating = true;
    return 0;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's are reserved */

int clock_gettime(clockid_t clock, struct timespec *time)
{
    if (!simulating)
        return REAL_TIMED(clock_gettime)(clock, time);
    simulated_now += MICROSECONDS(1);
    *time = (struct timespec){simulated_now / SECONDS(1), simulated_now % SECONDS(1)};
    return 0;
}

int sched_yield(void)
{
    if (!simulating)
        return 0;
    simulating = false;
    CHECK(!is_holding(getpid()));
    simulating = true;
    simulated_now += yield_takes;
    yields++;
    return 0;
}

long syscall(long number, ...)
{
    va_list list;
    va_start(list, number);
    const struct system_call call = system_call_from(number, list);
    va_end(list);
    if (simulating && is_futex_wait(&call))
        return sleep_behind_rival();
    return make_system_call(REAL(syscall), &call);
}

#ifdef __GLIBC__
int sem_clockwait(sem_t *wake_sem, clockid_t clock, const struct timespec *until)
{
    return simulating ? sleep_behind_rival() : REAL_TIMED(sem_clockwait)(wake_sem, clock, until);
}
#else
int sem_timedwait(sem_t *wake_sem, const struct timespec *until)
{
    return simulating ? sleep_behind_rival() : REAL_TIMED(sem_timedwait)(wake_sem, until);
}
#endif

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

static void simulate(action *call)
{
    const int before = yields;
    simulating = true;
    OK(call(lock));
    simulating = false;
    if ((yields - before) * yield_takes > longest_yielding)
        longest_yielding = (yields - before) * yield_takes;
}

static void begin(int flags)
{
    lock = open_lock(flags, NULL);
    rival = actor_holding(shmrw_wrlock);
}

/* These handles have lately tried to lock, so they count as a crowd. */
static void add_crowd(void)
{
    for (int i = 0; i < CROWD; i++) {
        shmrw_t *other = open_lock(0, NULL);
        simulating = true;
        EXPECT(shmrw_trywrlock(other), EBUSY);
        simulating = false;
    }
}

/* Each acquisition sleeps behind the rival, which then queues and holds again. */
static void contend(int count, int64_t hold, int64_t absence)
{
    for (int i = 0; i < count; i++) {
        simulate(acquire);
        actor_queue(rival, acquire);
        actor_stop(rival); /* so that it stays in the queue throughout the release */
        simulated_now += hold;
        simulate(release);
        actor_continue(rival);
        OK(actor_result(rival));
        simulated_now += absence;
    }
}

/* More than enough to be taken for a tight loop. */
#define TIGHT_LOOP 8

static void expect_no_yields(void)
{
    EQUAL(yields, 0);
}

static void expect_yields_for_at_most(int64_t limit)
{
    CHECK(yields > 0 && longest_yielding <= limit);
    yields = 0;
    longest_yielding = 0;
}

static void backs_off_for_10_ms(void)
{
    contend(1, 0, 0);
    expect_no_yields();
    contend(TIGHT_LOOP, 0, 0);
    expect_yields_for_at_most(MILLISECONDS(10));

    contend(1, MILLISECONDS(2), 0);
    expect_no_yields();
}

static void tight_loop(void)
{
    begin(0);
    backs_off_for_10_ms();
}

static void queue_is_clear(void)
{
    begin(0);
    contend(TIGHT_LOOP, 0, 0);
    yields = 0;
    simulate(shmrw_wrlock);
    simulate(shmrw_unlock);
    expect_no_yields();
}

static void crowd(void)
{
    begin(0);
    add_crowd();
    contend(TIGHT_LOOP, 0, 0);
    expect_yields_for_at_most(MILLISECONDS(100));
}

static shmrw_t *table;

static int write_first_stripe(shmrw_t *unused)
{
    (void)unused;
    return shmrw_wrlock(shmrw_stripe(table, 0));
}

static int unlock_first_stripe(shmrw_t *unused)
{
    (void)unused;
    return shmrw_unlock(shmrw_stripe(table, 0));
}

/* The rival might be waiting for the other stripe next, and then the queue would never clear. */
static void holding_another_stripe(void)
{
    table = open_lock(0, &(struct shmrw_options){.stripes = 2});
    acquire = write_first_stripe;
    release = unlock_first_stripe;
    rival = actor_fork(NULL);
    OK(actor_do(rival, acquire));
    OK(shmrw_rdlock(shmrw_stripe(table, 1)));
    contend(TIGHT_LOOP, 0, 0);
    expect_no_yields();
    OK(shmrw_unlock(shmrw_stripe(table, 1)));
    contend(TIGHT_LOOP, 0, 0);
    expect_yields_for_at_most(MILLISECONDS(10));
}

/* After one contended acquisition, the lock is this process's alone. */
static void lock_alone(int count, int64_t absence)
{
    for (int i = 0; i <= count; i++) {
        simulate(shmrw_wrlock);
        simulate(shmrw_unlock);
        simulated_now += absence;
    }
}

static void pacing(void)
{
    begin(0);
    add_crowd();
    lock_alone(64 * 20, MICROSECONDS(5));
    CHECK(yields < 64 * 20 / 10);
    expect_yields_for_at_most(MILLISECONDS(100));

    yield_takes = 0;
    lock_alone(64 * 20, MICROSECONDS(5));
    yields = 0;
    lock_alone(64 * 20, MICROSECONDS(5));
    expect_no_yields();
}

static void no_pacing_without_a_crowd(void)
{
    begin(0);
    lock_alone(64 * 20, MICROSECONDS(5));
    expect_no_yields();
}

static void no_pacing_in_a_slow_loop(void)
{
    begin(0);
    add_crowd();
    lock_alone(64 * 20, MICROSECONDS(50));
    expect_no_yields();
}

static void exempt(int flags, int64_t hold, int64_t absence)
{
    begin(flags);
    contend(TIGHT_LOOP, hold, absence);
    add_crowd();
    contend(TIGHT_LOOP, hold, absence);
    expect_no_yields();
}

static void long_holds(void)
{
    exempt(0, MILLISECONDS(1), 0);
}

static void long_absences(void)
{
    exempt(0, 0, MILLISECONDS(1));
}

static void turned_off(void)
{
    exempt(SHMRW_NOYIELD, 0, 0);
    lock_alone(64 * 20, MICROSECONDS(5));
    expect_no_yields();
}

static int take_unit(shmrw_t *sem)
{
    return shmrw_sem_wait((shmrw_sem_t *)sem);
}

static int post_unit(shmrw_t *sem)
{
    return shmrw_sem_post((shmrw_sem_t *)sem);
}

static void begin_semaphore(int flags)
{
    shmrw_sem_t *sem = NULL;
    OK(shmrw_sem_open(&sem, lock_name(), create_flags() | flags, 1, NULL));
    lock = (shmrw_t *)sem;
    acquire = take_unit;
    release = post_unit;
    rival = actor_fork(lock);
    OK(actor_do(rival, take_unit));
}

static void semaphore_tight_loop(void)
{
    begin_semaphore(0);
    backs_off_for_10_ms();
}

static void semaphore_with_threads(void)
{
    begin_semaphore(SHMRW_THREADS);
    backs_off_for_10_ms();
}

static void semaphore_turned_off(void)
{
    begin_semaphore(SHMRW_NOYIELD);
    contend(TIGHT_LOOP, 0, 0);
    expect_no_yields();
}

static void *post_in_thread(void *sem)
{
    OK(post_unit(sem));
    return NULL;
}

static void semaphore_posted_by_another_thread(void)
{
    begin_semaphore(0);
    contend(TIGHT_LOOP, 0, 0);
    yields = 0;
    simulate(take_unit);
    actor_queue(rival, take_unit);
    actor_stop(rival);
    pthread_t thread;
    simulating = true;
    OK(pthread_create(&thread, NULL, post_in_thread, lock));
    OK(pthread_join(thread, NULL));
    simulating = false;
    expect_no_yields();
}

static int take_and_post(shmrw_t *sem)
{
    OK(take_unit(sem));
    return post_unit(sem);
}

/* Its idle workers never leave the queue, so a post that backed off would do so to the limit. */
static void semaphore_of_a_work_queue(void)
{
    begin_semaphore(0);
    contend(TIGHT_LOOP, 0, 0);
    expect_yields_for_at_most(MILLISECONDS(10));

    struct actor *consumer = actor_fork(lock);
    actor_queue(consumer, take_unit);
    AWAIT(any_sleeps_on_semaphore());
    OK(actor_do(rival, post_unit));
    OK(actor_result(consumer));
    actor_queue(consumer, take_and_post);
    OK(actor_do(rival, post_unit));
    OK(actor_result(consumer));

    OK(actor_do(rival, take_unit));
    contend(TIGHT_LOOP, 0, 0);
    expect_no_yields();
}

static void one_core(void)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    CHECK(sched_setaffinity(0, sizeof one, &one) == 0);
    begin(0);
    const int64_t called_at = simulated_now;
    simulate(shmrw_wrlock);
    CHECK(slept_at > called_at && slept_at - called_at < MICROSECONDS(10));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(tight_loop),
        SCENARIO(queue_is_clear),
        SCENARIO(crowd),
        SCENARIO(holding_another_stripe),
        SCENARIO(pacing),
        SCENARIO(no_pacing_without_a_crowd),
        SCENARIO(no_pacing_in_a_slow_loop),
        SCENARIO(long_holds),
        SCENARIO(long_absences),
        SCENARIO(turned_off),
        SCENARIO(semaphore_tight_loop),
        SCENARIO(semaphore_with_threads),
        SCENARIO(semaphore_turned_off),
        SCENARIO(semaphore_posted_by_another_thread),
        SCENARIO(semaphore_of_a_work_queue),
        SCENARIO(one_core),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
