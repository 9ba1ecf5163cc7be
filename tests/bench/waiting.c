/* What waiting costs: in time behind readers or the dead, and in processor time. */
#include "measure.h"

#include <errno.h>
#include <shmrw.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#define KILLS_PER_RUN 15

static void await_result(const struct worker *worker)
{
    const int64_t deadline = now() + 60 * SECOND;
    while (!worker->result) {
        must(now() > deadline ? ETIMEDOUT : 0, "waiting for a process to enter");
        sleep_for(MILLISECOND);
    }
}

static void read_slowly(const struct run *run, struct worker *self, const void *argument)
{
    const struct load *load = argument;
    sleep_for(load->hold * (self - run->arena->workers) / load->processes);
    while (!run->arena->stop) {
        run->contender->read_lock(run->arena->lock);
        sleep_for(load->hold);
        run->contender->read_unlock(run->arena->lock);
    }
}

static void write_now_and_then(const struct run *run, struct worker *self, const void *argument)
{
    const struct load *load = argument;
    while (!run->arena->stop) {
        sleep_for(load->pause);
        const int64_t start = now();
        run->contender->write_lock(run->arena->lock);
        const int64_t waited = now() - start;
        run->contender->write_unlock(run->arena->lock);
        if (waited > self->result)
            self->result = waited;
    }
}

/* A writer that starves gets in when the readers stop, so its figure is the length of the run. */
static double measure_writer_wait(const struct contender *contender, const struct load *load)
{
    struct run run;
    run_begin(&run, contender);
    for (unsigned i = 0; i < load->processes; i++)
        run_add(&run, read_slowly, load);
    const struct worker *writer = run_add(&run, write_now_and_then, load);
    run_start(&run);
    sleep_for(load->duration);
    run_join(&run);
    const double worst = (double)writer->result / MILLISECOND;
    run_end(&run);
    return worst;
}

/* Its result is the time at which it entered. */
static void enter_and_stay(const struct run *run, struct worker *self, const void *writes)
{
    (writes ? run->contender->write_lock : run->contender->read_lock)(run->arena->lock);
    self->result = now();
    pause();
}

static void start_with_holder(struct run *run, const struct contender *contender)
{
    run_begin(run, contender);
    const struct worker *holder = run_add(run, enter_and_stay, run);
    run_start(run);
    await_result(holder);
}

static double measure_recovery(const struct contender *contender, const struct load *load)
{
    double delays[KILLS_PER_RUN];
    struct run run;
    start_with_holder(&run, contender);
    for (unsigned i = 0; i < KILLS_PER_RUN; i++) {
        const struct worker *waiter = run_add(&run, enter_and_stay, &run);
        /* Spread over a span, so that the kills fall at every phase of any polling. */
        sleep_for(load->pause + load->pause * i / KILLS_PER_RUN);
        const int64_t killed_at = now();
        kill(run.pids[i], SIGKILL);
        sleep_for(load->pause);
        await_result(waiter);
        delays[i] = (double)(waiter->result - killed_at) / MILLISECOND;
    }
    run_end(&run);
    return median(delays, KILLS_PER_RUN);
}

static void await_queue(unsigned length)
{
    const int64_t deadline = now() + 60 * SECOND;
    for (unsigned seen = 0; seen < length; sleep_for(20 * MILLISECOND)) {
        struct shmrw_snapshot *snapshot = NULL;
        must(now() > deadline ? ETIMEDOUT : 0, "waiting for the processes to queue");
        must(shmrw_status(&snapshot, contender_lock_name()), "shmrw_status");
        seen = snapshot->queue_length;
        free(snapshot);
    }
}

static double measure_waiting_cpu(const struct contender *contender, const struct load *load)
{
    struct run run;
    start_with_holder(&run, contender);
    for (unsigned i = 0; i < load->processes; i++)
        run_add(&run, enter_and_stay, i % 100 < load->write_percent ? &run : NULL);
    await_queue(1 + load->processes);
    const double percent = run_processor_percent(&run, load->duration);
    run_end(&run);
    return percent;
}

// clang-format off
TABLE(70, "Waiting",
    {"writer's longest wait under four 1 ms readers", "ms", measure_writer_wait,
     {&contender_turnstile, &contender_shmrw, &contender_glibc, &contender_flock},
     {4, .hold = MILLISECOND, .pause = 5 * MILLISECOND, .duration = 400}},
    {"from a holder's SIGKILL to its waiter's entry", "ms", measure_recovery,
     {&contender_flock, &contender_shmrw}, {.pause = 12 * MILLISECOND}},
    {"processor time of 1 blocked waiter", "% of a core", measure_waiting_cpu,
     {&contender_shmrw}, {1, 100, .duration = 400}},
    {"processor time of 600 blocked waiters", "% of a core", measure_waiting_cpu,
     {&contender_shmrw}, {600, 50, .duration = 3300}})
// clang-format on
