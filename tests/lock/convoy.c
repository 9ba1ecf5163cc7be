/*
 * When unlock steps aside, and for how long. The library's clock, sleeps and yields are replaced by
 * those below while it runs in this process, so no result depends on the speed of the machine.
 */
#include "actor.h"

#include <dlfcn.h>
#include <sched.h>
#include <time.h>
#include <unistd.h>

#define MICROSECONDS(count) (INT64_C(1000) * (count))

#define REAL(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

static shmrw_t *lock;
static struct actor *rival;

static bool pretending;
static int64_t pretended_now = SECONDS(1);
static int64_t slept_at;
static int64_t time_yielded;
static int64_t time_rested;

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's are reserved */

int clock_gettime(clockid_t clock, struct timespec *time)
{
    if (!pretending)
        return REAL(clock_gettime)(clock, time);
    pretended_now += MICROSECONDS(1);
    *time = (struct timespec){pretended_now / SECONDS(1), pretended_now % SECONDS(1)};
    return 0;
}

static void pass_time_aside(int64_t *total, int64_t span)
{
    pretending = false;
    CHECK(!is_holding(getpid()));
    pretending = true;
    pretended_now += span;
    *total += span;
}

int sched_yield(void)
{
    if (pretending)
        pass_time_aside(&time_yielded, MILLISECONDS(1));
    return 0;
}

int nanosleep(const struct timespec *span, struct timespec *left)
{
    if (!pretending)
        return REAL(nanosleep)(span, left);
    pass_time_aside(&time_rested, SECONDS(span->tv_sec) + span->tv_nsec);
    return 0;
}

/* The rival unlocks just as this process goes to sleep behind it. */
static int sleep_behind_rival(void)
{
    slept_at = pretended_now;
    pretending = false;
    OK(actor_do(rival, shmrw_unlock));
    pretending = true;
    return 0;
}

#ifdef __GLIBC__
int sem_clockwait(sem_t *wake_sem, clockid_t clock, const struct timespec *until)
{
    return pretending ? sleep_behind_rival() : REAL(sem_clockwait)(wake_sem, clock, until);
}
#else
int sem_timedwait(sem_t *wake_sem, const struct timespec *until)
{
    return pretending ? sleep_behind_rival() : REAL(sem_timedwait)(wake_sem, until);
}
#endif

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

static void pretend(action *call)
{
    pretending = true;
    OK(call(lock));
    pretending = false;
}

static void begin(int flags)
{
    lock = open_lock(flags, NULL);
    rival = actor_holding(shmrw_wrlock);
}

/* Each turn sleeps behind the rival, and leaves it holding again. */
static void take_turns(int count, int64_t hold, int64_t absence)
{
    for (int i = 0; i < count; i++) {
        pretend(shmrw_wrlock);
        actor_queue(rival, shmrw_wrlock);
        pretended_now += hold;
        pretend(shmrw_unlock);
        OK(actor_result(rival));
        pretended_now += absence;
    }
}

static void expect_time_aside(int64_t yielded, int64_t rested)
{
    EQUAL(time_yielded, yielded);
    EQUAL(time_rested, rested);
    time_yielded = time_rested = 0;
}

static void brisk(void)
{
    begin(0);
    take_turns(2, 0, 0);
    expect_time_aside(0, 0);
    take_turns(1, 0, 0);
    expect_time_aside(MILLISECONDS(10), 0);

    take_turns(1, MILLISECONDS(2), 0);
    expect_time_aside(0, 0);
}

static void queue_is_clear(void)
{
    begin(0);
    take_turns(2, 0, 0);
    pretend(shmrw_wrlock);
    pretend(shmrw_unlock);
    expect_time_aside(0, 0);
}

static void huge_crowd(void)
{
    begin(0);
    take_turns(2, 0, 0);
    pretend(shmrw_wrlock);
    for (int i = 0; i < 102; i++)
        actor_waiting(shmrw_wrlock);
    pretend(shmrw_unlock);
    expect_time_aside(0, MILLISECONDS(100));
}

static void exempt(int flags, int64_t hold, int64_t absence)
{
    begin(flags);
    take_turns(6, hold, absence);
    expect_time_aside(0, 0);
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
}

static void one_core(void)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    CHECK(sched_setaffinity(0, sizeof one, &one) == 0);
    begin(0);
    const int64_t called_at = pretended_now;
    pretend(shmrw_wrlock);
    CHECK(slept_at > called_at && slept_at - called_at < MICROSECONDS(10));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(brisk),      SCENARIO(queue_is_clear), SCENARIO(huge_crowd),
        SCENARIO(long_holds), SCENARIO(long_absences),  SCENARIO(turned_off),
        SCENARIO(one_core),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
