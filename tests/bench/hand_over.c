/* How soon a sleeper learns of an unlock: as a waiter, as a limited reader, and as a watcher. */
#include "measure.h"

#include <shmrw.h>

#define HAND_OVERS 31

static shmrw_t *own_lock; /* of a worker */
static uint64_t version;

static void open_lock(void *memory)
{
    (void)memory;
    must(shmrw_open(&own_lock, contender_lock_name(), 0, NULL), "shmrw_open");
    must(shmrw_wait_change(own_lock, &version, 0), "shmrw_wait_change");
}

static void lock_alone(void *memory)
{
    (void)memory;
    must(shmrw_wrlock(own_lock), "shmrw_wrlock");
}

static void lock_as_only_reader(void *memory)
{
    (void)memory;
    must(shmrw_rdlock_limit(own_lock, 1, SHMRW_FOREVER), "shmrw_rdlock_limit");
}

static void unlock(void *memory)
{
    (void)memory;
    must(shmrw_unlock(own_lock), "shmrw_unlock");
}

static void await_change(void *memory)
{
    (void)memory;
    must(shmrw_wait_change(own_lock, &version, SHMRW_FOREVER), "shmrw_wait_change");
}

static void create(void *memory)
{
    contender_shmrw.create(memory);
}

static void destroy(void *memory)
{
    contender_shmrw.destroy(memory);
}

/* The giver uses the write calls, and the sleeper the read calls. */
// clang-format off
static const struct contender writer = {
    "writer", create, open_lock, destroy, lock_alone, unlock, lock_alone, unlock};
static const struct contender limited = {
    "limited", create, open_lock, destroy, lock_as_only_reader, unlock, lock_as_only_reader, unlock};
static const struct contender watcher = {
    "watcher", create, open_lock, destroy, await_change, NULL, lock_alone, unlock};
// clang-format on

static void await_count(const struct worker *worker, uint64_t count)
{
    while (worker->count < count)
        sleep_for(100 * MICROSECOND);
}

/* A watcher must be asleep before the writer comes, and a waiter only after it. */
static void give(const struct run *run, struct worker *self, const void *argument)
{
    const struct load *load = argument;
    const struct worker *sleeper = self + 1;
    double delays[HAND_OVERS];
    for (unsigned i = 0; i < HAND_OVERS; i++) {
        if (run->contender != &watcher)
            run->contender->write_lock(NULL);
        self->count++;
        sleep_for(load->pause);
        if (run->contender == &watcher)
            run->contender->write_lock(NULL);
        const int64_t unlocked_at = now();
        run->contender->write_unlock(NULL);
        await_count(sleeper, i + 1);
        delays[i] = (double)(sleeper->result - unlocked_at);
    }
    self->result = (int64_t)median(delays, HAND_OVERS);
}

static void sleep_until_given(const struct run *run, struct worker *self, const void *unused)
{
    (void)unused;
    for (unsigned i = 0; i < HAND_OVERS; i++) {
        await_count(self - 1, i + 1);
        run->contender->read_lock(NULL);
        self->result = now();
        if (run->contender->read_unlock)
            run->contender->read_unlock(NULL);
        self->count++;
    }
}

static double measure_hand_over(const struct contender *contender, const struct load *load)
{
    struct run run;
    run_begin(&run, contender);
    const struct worker *giver = run_add(&run, give, load);
    run_add(&run, sleep_until_given, NULL);
    run_start(&run);
    run_join(&run);
    const double delay = (double)giver->result / MICROSECOND;
    run_end(&run);
    return delay;
}

static void watch_for_ever(const struct run *run, struct worker *self, const void *unused)
{
    (void)unused;
    (void)self;
    run->contender->read_lock(NULL);
}

static double measure_idle_watchers(const struct contender *contender, const struct load *load)
{
    struct run run;
    run_begin(&run, contender);
    for (unsigned i = 0; i < load->processes; i++)
        run_add(&run, watch_for_ever, NULL);
    run_start(&run);
    const double percent = run_processor_percent(&run, load->duration);
    run_end(&run);
    return percent;
}

// clang-format off
TABLE(75, "Waking",
    {"from an unlock to the sleeper's return", "us", measure_hand_over,
     {&writer, &limited, &watcher}, {.pause = 2 * MILLISECOND}},
    {"processor time of 100 idle watchers", "% of a core", measure_idle_watchers,
     {&watcher}, {100, .duration = 2200}})
// clang-format on
