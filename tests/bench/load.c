/* Processes that lock as fast as they can, checking exclusion at every turn. */
#include "measure.h"

#include <sched.h>
#include <shmrw.h>
#include <stdio.h>
#include <unistd.h>

/* Multiply-add steps of a mixed load. */
#define STEPS_INSIDE  50
#define STEPS_OUTSIDE 200

static inline uint64_t work(uint64_t seed, unsigned steps)
{
    for (unsigned i = 0; i < steps; i++) {
        seed = seed * UINT64_C(6364136223846793005) + 1;
        __asm__ volatile("" : "+r"(seed));
    }
    return seed;
}

/* Relaxed, so that the check adds no ordering that a lock lacks, and no cost that hides one. */
static inline uint64_t peek(const _Atomic uint64_t *counter)
{
    return atomic_load_explicit(counter, memory_order_relaxed);
}

static inline void poke(_Atomic uint64_t *counter, uint64_t value)
{
    atomic_store_explicit(counter, value, memory_order_relaxed);
}

static inline uint64_t join_and_enter(const struct crew *crew, bool writes, uint64_t seed,
                                      unsigned steps)
{
    struct stage *stage = crew->stage;
    const struct contender *contender = crew->contender;
    (writes ? contender->write_lock : contender->read_lock)(stage->lock);
    const uint64_t ended = peek(&stage->ended);
    bool alone = peek(&stage->begun) == ended;
    if (writes)
        poke(&stage->begun, ended + 1);
    seed = work(seed, steps);
    alone &= peek(&stage->begun) == ended + writes && peek(&stage->ended) == ended;
    if (writes)
        poke(&stage->ended, ended + 1);
    (writes ? contender->write_unlock : contender->read_unlock)(stage->lock);
    if (!alone) {
        (void)fprintf(stderr, "\nbench: %s broke exclusion\n", contender->name);
        _exit(1);
    }
    return seed;
}

static inline void keep_locking(const struct crew *crew, struct member *self,
                                const struct load *load, bool timed)
{
    const unsigned percent = load->write_percent;
    const bool mixed = percent > 0 && percent < 100;
    uint64_t seed = (uint64_t)getpid();
    for (uint64_t turns = 1; !crew->stage->stop; turns++) {
        if (mixed)
            seed = work(seed, STEPS_OUTSIDE);
        const bool writes = mixed ? (seed >> 33) % 100 < percent : percent > 0;
        const int64_t start = timed ? now() : 0;
        seed = join_and_enter(crew, writes, seed, mixed ? STEPS_INSIDE : 0);
        const int64_t took = timed ? now() - start : 0;
        if (timed && took > self->result)
            self->result = took;
        poke(&self->turns, turns);
    }
}

static void count_turns(const struct crew *crew, struct member *self, const void *load)
{
    keep_locking(crew, self, load, false);
}

static void time_turns(const struct crew *crew, struct member *self, const void *load)
{
    keep_locking(crew, self, load, true);
}

static void stay_busy(const struct crew *crew, struct member *self, const void *load)
{
    (void)self, (void)load;
    while (!crew->stage->stop)
        work(1, STEPS_OUTSIDE);
}

static void keep_idle_handles(const struct crew *crew, struct member *self, const void *argument)
{
    (void)crew;
    const struct load *load = argument;
    for (unsigned i = 0; i < load->idle_handles; i++) {
        shmrw_t *idle = NULL;
        must(shmrw_open(&idle, contender_lock_name(), 0, NULL), "shmrw_open");
        must(shmrw_rdlock(idle), "shmrw_rdlock");
        must(shmrw_unlock(idle), "shmrw_unlock");
    }
    self->result = 1;
    pause();
}

/* Children inherit the mask. Gives the one to go back to. */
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

static void start_load(struct crew *crew, const struct contender *contender,
                       const struct load *load, crew_task *task)
{
    crew_begin(crew, contender);
    const cpu_set_t allowed = confine(load->one_core);
    for (unsigned i = 0; i < load->processes; i++)
        crew_add(crew, task, load);
    for (unsigned i = 0; i < load->busy; i++)
        crew_add(crew, stay_busy, load);
    must_call(sched_setaffinity(0, sizeof allowed, &allowed), "sched_setaffinity");
    crew_start(crew);
    if (load->idle_handles) {
        const struct member *supervisor = crew_add(crew, keep_idle_handles, load);
        for (int waited = 0; !supervisor->result && waited < 10000; waited++)
            sleep_for(MILLISECOND);
    }
}

static uint64_t total_turns(const struct crew *crew)
{
    uint64_t turns = 0;
    for (unsigned i = 0; i < crew->size; i++)
        turns += crew->stage->members[i].turns;
    return turns;
}

double measure_throughput(const struct contender *contender, const struct load *load)
{
    struct crew crew;
    start_load(&crew, contender, load, count_turns);
    sleep_for(load->duration / 2); /* until every process has run, and any convoy has formed */
    const int64_t start = now();
    const uint64_t before = total_turns(&crew);
    sleep_for(load->duration);
    const uint64_t turns = total_turns(&crew) - before;
    const int64_t took = now() - start;
    crew_end(&crew);
    return (double)turns * MICROSECOND / (double)took;
}

double measure_worst_turn(const struct contender *contender, const struct load *load)
{
    struct crew crew;
    start_load(&crew, contender, load, time_turns);
    sleep_for(load->duration);
    crew_join(&crew);
    int64_t worst = 0;
    for (unsigned i = 0; i < load->processes; i++)
        if (crew.stage->members[i].result > worst)
            worst = crew.stage->members[i].result;
    crew_end(&crew);
    return (double)worst / MILLISECOND;
}

static void stand_by(const struct crew *crew, struct member *self, const void *argument)
{
    const struct load *load = argument;
    do {
        crew->contender->write_lock(crew->stage->lock);
        if (load->hold)
            sleep_for(load->hold);
        const int64_t start = now();
        crew->contender->write_unlock(crew->stage->lock);
        self->result += now() - start;
        self->turns++;
        if (load->pause)
            sleep_for(load->pause);
    } while (!crew->stage->stop);
}

double measure_bystander(const struct contender *contender, const struct load *load)
{
    struct crew crew;
    start_load(&crew, contender, load, count_turns);
    const struct member *bystander = crew_add(&crew, stand_by, load);
    sleep_for(load->duration);
    crew_join(&crew);
    const double mean = (double)bystander->result / (double)bystander->turns;
    crew_end(&crew);
    return mean / MICROSECOND;
}
