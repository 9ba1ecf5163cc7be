/* Processes that lock as fast as they can. */
#include "acquisition.h"
#include "measure.h"

#include <sched.h>
#include <unistd.h>

static inline void keep_locking(const struct run *run, struct worker *self, const struct load *load,
                                bool timed)
{
    const unsigned percent = load->write_percent;
    const bool mixed = percent > 0 && percent < 100;
    uint64_t seed = (uint64_t)getpid();
    for (uint64_t count = 1; !run->arena->stop; count++) {
        if (mixed)
            seed = work(seed, BUSY_STEPS_OUTSIDE);
        const bool writes = mixed ? chance(seed, percent) : percent > 0;
        const int64_t start = timed ? now() : 0;
        seed = lock_once(run, writes, seed, mixed ? BUSY_STEPS_INSIDE : 0);
        const int64_t took = timed ? now() - start : 0;
        if (timed && took > self->result)
            self->result = took;
        poke(&self->count, count);
    }
}

static void count_acquisitions(const struct run *run, struct worker *self, const void *load)
{
    keep_locking(run, self, load, false);
}

static void time_acquisitions(const struct run *run, struct worker *self, const void *load)
{
    keep_locking(run, self, load, true);
}

static void stay_busy(const struct run *run, struct worker *self, const void *load)
{
    (void)self, (void)load;
    while (!run->arena->stop)
        work(1, BUSY_STEPS_OUTSIDE);
}

/* Sets the affinity that the workers will inherit. Returns the previous one. */
static cpu_set_t confine(bool one_core)
{
    cpu_set_t before;
    cpu_set_t one;
    must_call(sched_getaffinity(0, sizeof before, &before), "sched_getaffinity");
    CPU_ZERO(&one);
    CPU_SET((size_t)must_call(sched_getcpu(), "sched_getcpu"), &one);
    must_call(sched_setaffinity(0, sizeof one, one_core ? &one : &before), "sched_setaffinity");
    return before;
}

static void start_load(struct run *run, const struct contender *contender, const struct load *load,
                       worker_task *task)
{
    run_begin(run, contender);
    const cpu_set_t allowed = confine(load->one_core);
    for (unsigned i = 0; i < load->processes; i++)
        run_add(run, task, load);
    for (unsigned i = 0; i < load->busy; i++)
        run_add(run, stay_busy, load);
    must_call(sched_setaffinity(0, sizeof allowed, &allowed), "sched_setaffinity");
    run_start(run);
    if (load->idle_handles)
        run_add_idle_handles(run, load->idle_handles);
}

double measure_throughput(const struct contender *contender, const struct load *load)
{
    struct run run;
    start_load(&run, contender, load, count_acquisitions);
    const double rate = run_rate(&run, load->duration);
    run_end(&run);
    return rate / 1e6;
}

static double measure_longest(const struct contender *contender, const struct load *load)
{
    struct run run;
    start_load(&run, contender, load, time_acquisitions);
    sleep_for(load->duration);
    run_join(&run);
    int64_t worst = 0;
    for (unsigned i = 0; i < load->processes; i++)
        if (run.arena->workers[i].result > worst)
            worst = run.arena->workers[i].result;
    run_end(&run);
    return (double)worst / MILLISECOND;
}

static void stand_by(const struct run *run, struct worker *self, const void *argument)
{
    const struct load *load = argument;
    do {
        run->contender->write_lock(run->arena->lock);
        if (load->hold)
            sleep_for(load->hold);
        const int64_t start = now();
        run->contender->write_unlock(run->arena->lock);
        self->result += now() - start;
        self->count++;
        if (load->pause)
            sleep_for(load->pause);
    } while (!run->arena->stop);
}

static double measure_bystander(const struct contender *contender, const struct load *load)
{
    struct run run;
    start_load(&run, contender, load, count_acquisitions);
    const struct worker *bystander = run_add(&run, stand_by, load);
    sleep_for(load->duration);
    run_join(&run);
    const double mean = (double)bystander->result / (double)bystander->count;
    run_end(&run);
    return mean / MICROSECOND;
}

#define MAIN_RIVALS &contender_glibc, &contender_shmrw, &contender_noyield, &contender_turnstile
#define ALL_RIVALS                                                                                 \
    &contender_glibc, &contender_shmrw, &contender_glibc_writers_first, &contender_boost,          \
        &contender_ck, &contender_turnstile, &contender_flock, &contender_ofd
#define CROWD_RIVALS &contender_glibc, &contender_shmrw

// clang-format off
TABLE(20, "Busy loops",
    {"1 process, reading", THROUGHPUT, {ALL_RIVALS}, {1, 0, .duration = 100}},
    {"1 process, writing", THROUGHPUT, {ALL_RIVALS}, {1, 100, .duration = 100}},
    {"1 process, reading, with SHMRW_THREADS",
     THROUGHPUT, {&contender_shmrw, &contender_threads}, {1, 0, .duration = 100}},
    {"2 processes, reading", THROUGHPUT, {ALL_RIVALS}, {2, 0, .duration = 150}},
    {"2 processes, 5% writes", THROUGHPUT, {ALL_RIVALS}, {2, 5, .duration = 150}},
    {"2 processes, 50% writes", THROUGHPUT, {ALL_RIVALS}, {2, 50, .duration = 150}},
    {"8 processes, 5% writes", THROUGHPUT, {ALL_RIVALS}, {8, 5, .duration = 200}},
    {"8 processes, 50% writes", THROUGHPUT, {ALL_RIVALS}, {8, 50, .duration = 200}},
    {"64 processes, 5% writes", THROUGHPUT, {ALL_RIVALS}, {64, 5, .duration = 400}},
    {"256 processes, 5% writes", THROUGHPUT, {CROWD_RIVALS}, {256, 5, .duration = 1000}},
    {"640 processes, 5% writes", THROUGHPUT, {CROWD_RIVALS}, {640, 5, .duration = 1500}},
    {"1 process, writing, beside 200 idle handles",
     THROUGHPUT, {&contender_shmrw}, {1, 100, .idle_handles = 200, .duration = 100}},
    {"1 process, writing, after 10,000 short-lived workers",
     THROUGHPUT, {&contender_shmrw, &contender_worn}, {1, 100, .duration = 100}},
    {"8 processes, 5% writes, after 10,000 short-lived workers",
     THROUGHPUT, {&contender_shmrw, &contender_worn}, {8, 5, .duration = 200}})

TABLE(30, "Scarce processors",
    {"8 processes, 5% writes, on one core",
     THROUGHPUT, {MAIN_RIVALS}, {8, 5, .one_core = true, .duration = 300}},
    {"8 processes, 5% writes, beside 2 CPU hogs",
     THROUGHPUT, {MAIN_RIVALS}, {8, 5, .busy = 2, .duration = 300}},
    {"2 processes, 50% writes, beside 2 CPU hogs",
     THROUGHPUT, {MAIN_RIVALS}, {2, 50, .busy = 2, .duration = 300}})

TABLE(60, "Latency in a busy loop",
    {"longest lock-to-unlocked time, 64 processes",
     "ms", measure_longest, {&contender_glibc, &contender_shmrw}, {64, 5, .duration = 1000}},
    {"longest lock-to-unlocked time, 640 processes",
     "ms", measure_longest, {&contender_glibc, &contender_shmrw}, {640, 5, .duration = 2000}},
    {"mean unlock of a writer that comes every 2 ms",
     "us", measure_bystander, {&contender_noyield, &contender_shmrw},
     {8, 5, .pause = 2 * MILLISECOND, .duration = 400}},
    {"mean unlock of a writer that holds for 2 ms",
     "us", measure_bystander, {&contender_noyield, &contender_shmrw},
     {8, 5, .hold = 2 * MILLISECOND, .duration = 400}})
// clang-format on
