/* What waiting costs: in time behind readers or the dead, and in processor time. */
#include "measure.h"

#include <errno.h>
#include <shmrw.h>
#include <signal.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define KILLS_PER_RUN 15

static void await_result(const struct member *member)
{
    const int64_t deadline = now() + 60 * SECOND;
    while (!member->result) {
        must(now() > deadline ? ETIMEDOUT : 0, "waiting for a process to enter");
        sleep_for(MILLISECOND);
    }
}

static void read_slowly(const struct crew *crew, struct member *self, const void *argument)
{
    const struct load *load = argument;
    sleep_for(load->hold * (self - crew->stage->members) / load->processes);
    while (!crew->stage->stop) {
        crew->contender->read_lock(crew->stage->lock);
        sleep_for(load->hold);
        crew->contender->read_unlock(crew->stage->lock);
    }
}

static void write_now_and_then(const struct crew *crew, struct member *self, const void *argument)
{
    const struct load *load = argument;
    while (!crew->stage->stop) {
        sleep_for(load->pause);
        const int64_t start = now();
        crew->contender->write_lock(crew->stage->lock);
        const int64_t waited = now() - start;
        crew->contender->write_unlock(crew->stage->lock);
        if (waited > self->result)
            self->result = waited;
    }
}

/* A writer that starves gets in when the readers stop, so its figure is the length of the run. */
double measure_writer_wait(const struct contender *contender, const struct load *load)
{
    struct crew crew;
    crew_begin(&crew, contender);
    for (unsigned i = 0; i < load->processes; i++)
        crew_add(&crew, read_slowly, load);
    const struct member *writer = crew_add(&crew, write_now_and_then, load);
    crew_start(&crew);
    sleep_for(load->duration);
    crew_join(&crew);
    const double worst = (double)writer->result / MILLISECOND;
    crew_end(&crew);
    return worst;
}

/* Its result is the time at which it entered. */
static void enter_and_stay(const struct crew *crew, struct member *self, const void *writes)
{
    (writes ? crew->contender->write_lock : crew->contender->read_lock)(crew->stage->lock);
    self->result = now();
    pause();
}

static void start_with_holder(struct crew *crew, const struct contender *contender)
{
    crew_begin(crew, contender);
    const struct member *holder = crew_add(crew, enter_and_stay, crew);
    crew_start(crew);
    await_result(holder);
}

double measure_recovery(const struct contender *contender, const struct load *load)
{
    double delays[KILLS_PER_RUN];
    struct crew crew;
    start_with_holder(&crew, contender);
    for (unsigned i = 0; i < KILLS_PER_RUN; i++) {
        const struct member *waiter = crew_add(&crew, enter_and_stay, &crew);
        /* Spread over a span, so that the kills fall at every phase of any polling. */
        sleep_for(load->pause + load->pause * i / KILLS_PER_RUN);
        const int64_t killed_at = now();
        kill(crew.pids[i], SIGKILL);
        sleep_for(load->pause);
        await_result(waiter);
        delays[i] = (double)(waiter->result - killed_at) / MILLISECOND;
    }
    crew_end(&crew);
    return median(delays, KILLS_PER_RUN);
}

static int64_t processor_time(const struct crew *crew)
{
    int64_t total = 0;
    for (unsigned i = 0; i < crew->size; i++) {
        clockid_t clock = 0;
        struct timespec used;
        must(clock_getcpuclockid(crew->pids[i], &clock), "clock_getcpuclockid");
        must_call(clock_gettime(clock, &used), "clock_gettime");
        total += used.tv_sec * SECOND + used.tv_nsec;
    }
    return total;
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

double measure_waiting_cpu(const struct contender *contender, const struct load *load)
{
    struct crew crew;
    start_with_holder(&crew, contender);
    for (unsigned i = 0; i < load->processes; i++)
        crew_add(&crew, enter_and_stay, i % 100 < load->write_percent ? &crew : NULL);
    await_queue(1 + load->processes);
    sleep_for(load->duration / 2); /* past the first sleeps, which are short */
    const int64_t start = now();
    const int64_t before = processor_time(&crew);
    sleep_for(load->duration);
    const int64_t used = processor_time(&crew) - before;
    const int64_t took = now() - start;
    crew_end(&crew);
    return 100.0 * (double)used / (double)took;
}
