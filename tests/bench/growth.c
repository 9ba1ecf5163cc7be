/* How each call's time grows with ten times as many slots in use, or ten times as many locks. */
#include "measure.h"

#include <errno.h>
#include <math.h>
#include <shmrw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#define LOCKS_MAX 10000

/* A contender's name is its size. */
static const struct contender slots_400 = {.name = "400"}, slots_4000 = {.name = "4000"};
static const struct contender locks_1000 = {.name = "1000"}, locks_10000 = {.name = "10000"};

static unsigned size_of(const struct contender *contender)
{
    return (unsigned)strtoul(contender->name, NULL, 10);
}

static bool allow_descriptors(unsigned count)
{
    struct rlimit limit;
    must_call(getrlimit(RLIMIT_NOFILE, &limit), "getrlimit");
    limit.rlim_cur = limit.rlim_max;
    must_call(setrlimit(RLIMIT_NOFILE, &limit), "setrlimit");
    return limit.rlim_max >= count + 100;
}

/* Returns the mean time in microseconds. */
static double time_calls(void (*call)(void *), void *argument, int64_t duration)
{
    const int64_t start = now();
    unsigned calls = 0;
    for (unsigned batch = 1; calls == 0 || now() - start < duration; batch *= 2)
        for (unsigned i = 0; i < batch; i++, calls++)
            call(argument);
    return (double)(now() - start) / calls / MICROSECOND;
}

/* Slots */

/* Times a call on a lock whose slots are another process's idle handles. */
static double among_slots(const struct contender *contender, void (*call)(void *), int64_t duration)
{
    const unsigned count = size_of(contender);
    if (!allow_descriptors(count))
        return NAN;
    struct run run;
    run_begin(&run, &contender_shmrw);
    run_start(&run);
    run_add_idle_handles(&run, count);
    shmrw_t *lock = NULL;
    must(shmrw_open(&lock, contender_lock_name(), 0, NULL), "shmrw_open");
    const double time = time_calls(call, lock, duration);
    must(shmrw_close(lock), "shmrw_close");
    run_end(&run);
    return time;
}

static void write_once(void *lock)
{
    must(shmrw_wrlock(lock), "shmrw_wrlock");
    must(shmrw_unlock(lock), "shmrw_unlock");
}

static void open_and_close(void *unused)
{
    shmrw_t *lock = unused;
    must(shmrw_open(&lock, contender_lock_name(), 0, NULL), "shmrw_open");
    must(shmrw_close(lock), "shmrw_close");
}

static void ask_status(void *unused)
{
    struct shmrw_snapshot *snapshot = unused;
    must(shmrw_status(&snapshot, contender_lock_name()), "shmrw_status");
    free(snapshot);
}

static double measure_write(const struct contender *contender, const struct load *load)
{
    return among_slots(contender, write_once, load->duration);
}

static double measure_open(const struct contender *contender, const struct load *load)
{
    return among_slots(contender, open_and_close, load->duration);
}

static double measure_status(const struct contender *contender, const struct load *load)
{
    return among_slots(contender, ask_status, load->duration);
}

/* Locks */

static const char *name_of(unsigned number)
{
    static char name[40];
    (void)snprintf(name, sizeof name, "bench-%d-%u", (int)getpid(), number);
    return name;
}

static double measure_removal(const struct contender *contender, const struct load *load)
{
    (void)load;
    const unsigned count = size_of(contender);
    for (unsigned i = 0; i < count; i++) {
        shmrw_t *lock = NULL;
        const struct shmrw_options options = {.slots = 1};
        must(shmrw_open(&lock, name_of(i), SHMRW_CREATE | SHMRW_EXCL, &options), "shmrw_open");
        must(shmrw_close(lock), "shmrw_close");
    }
    const int64_t start = now();
    for (unsigned i = 0; i < count; i++)
        must(shmrw_unlink(name_of(i), 0), "shmrw_unlink");
    return (double)(now() - start) / count / MICROSECOND;
}

/* Ends the oldest of a thread's holds, and takes it again. */
static void renew_hold(void *ring)
{
    static unsigned next;
    shmrw_t *const *locks = ring;
    next = locks[next] ? next : 0;
    must(shmrw_unlock(locks[next]), "shmrw_unlock");
    must(shmrw_rdlock(locks[next++]), "shmrw_rdlock");
}

static double measure_holds(const struct contender *contender, const struct load *load)
{
    const unsigned count = size_of(contender);
    if (!allow_descriptors(count))
        return NAN;
    shmrw_t *locks[LOCKS_MAX + 1] = {NULL};
    for (unsigned i = 0; i < count; i++) {
        const struct shmrw_options options = {.slots = 1};
        must(shmrw_open(&locks[i], NULL, SHMRW_ANONYMOUS | SHMRW_THREADS, &options), "shmrw_open");
        must(shmrw_rdlock(locks[i]), "shmrw_rdlock");
    }
    const double time = time_calls(renew_hold, (void *)locks, load->duration);
    for (unsigned i = 0; i < count; i++)
        must(shmrw_close(locks[i]), "shmrw_close");
    return time;
}

#define SLOTS &slots_400, &slots_4000
#define LOCKS &locks_1000, &locks_10000

// clang-format off
TABLE(85, "Growth",
    {"a write, by slots in use", "us", measure_write, {SLOTS}, {.duration = 50}},
    {"open and close, by slots in use", "us", measure_open, {SLOTS}, {.duration = 100}},
    {"status, by slots in use", "us", measure_status, {SLOTS}, {.duration = 100}},
    {"removing a lock, by locks that exist", "us", measure_removal, {LOCKS}, {0}},
    {"unlock and read, by locks that the thread holds",
     "us", measure_holds, {LOCKS}, {.duration = 50}})
// clang-format on
