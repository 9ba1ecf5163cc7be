/* A pre-forking server: many workers that mostly sleep, and lock a few times for each request. */
#include "acquisition.h"
#include "measure.h"

#include <errno.h>
#include <sys/mman.h>

#define ACQUISITIONS_PER_REQUEST 20
#define STEPS_INSIDE             500
#define STEPS_OUTSIDE            2000

/* Requests after this many are counted but not timed. */
#define SAMPLES_MAX (1U << 20)

/* The times of the requests that ended after the warm-up, in shared memory. */
struct samples {
    _Atomic unsigned count;
    double ms[SAMPLES_MAX];
};

struct server {
    const struct load *load;
    struct samples *samples;
};

static void serve(const struct run *run, struct worker *self, const void *argument)
{
    const struct server *server = argument;
    const struct load *load = server->load;
    uint64_t seed = work((uint64_t)getpid(), STEPS_OUTSIDE);
    while (!run->arena->stop) {
        sleep_for(load->pause / 2 + (int64_t)(seed >> 33) % load->pause);
        const int64_t start = now();
        for (unsigned i = 0; i < ACQUISITIONS_PER_REQUEST; i++) {
            seed = work(seed, STEPS_OUTSIDE);
            seed = lock_once(run, chance(seed, load->write_percent), seed, STEPS_INSIDE);
        }
        const int64_t took = now() - start;
        self->count++;
        const unsigned sample = run->arena->measuring ? server->samples->count++ : SAMPLES_MAX;
        if (sample < SAMPLES_MAX)
            server->samples->ms[sample] = (double)took / MILLISECOND;
    }
}

struct outcome {
    double requests_per_second;
    double tail_ms; /* the 99.9th percentile */
};

static struct outcome run_server(const struct contender *contender, const struct load *load)
{
    struct samples *samples = map_shared(sizeof *samples);
    const struct server server = {load, samples};
    struct run run;
    run_begin(&run, contender);
    for (unsigned i = 0; i < load->processes; i++)
        run_add(&run, serve, &server);
    run_start(&run);
    struct outcome outcome = {.requests_per_second = run_rate(&run, load->duration)};
    run_join(&run); /* so that a request that has starved is timed too */
    run_end(&run);

    const unsigned count = samples->count < SAMPLES_MAX ? samples->count : SAMPLES_MAX;
    must(count ? 0 : ENODATA, "timing the requests");
    sort_figures(samples->ms, count);
    outcome.tail_ms = samples->ms[count - 1 - count / 1000];
    munmap(samples, sizeof *samples);
    return outcome;
}

static double measure_requests(const struct contender *contender, const struct load *load)
{
    return run_server(contender, load).requests_per_second;
}

static double measure_tail(const struct contender *contender, const struct load *load)
{
    return run_server(contender, load).tail_ms;
}

#define RIVALS &contender_glibc, &contender_shmrw, &contender_flock

// clang-format off
TABLE(10, "A server",
    {"300 workers, 20 ms pause", "requests/s", measure_requests, {RIVALS},
     {300, 5, .pause = 20 * MILLISECOND, .duration = 1000}},
    {"the same, 99.9th percentile of a request's time", "ms", measure_tail, {RIVALS},
     {300, 5, .pause = 20 * MILLISECOND, .duration = 1000}},
    {"300 workers, 5 ms pause", "requests/s", measure_requests, {RIVALS},
     {300, 5, .pause = 5 * MILLISECOND, .duration = 800}},
    {"64 workers, 1 ms pause", "requests/s", measure_requests, {RIVALS},
     {64, 5, .pause = MILLISECOND, .duration = 400}})
// clang-format on
