/*
 * With more processes than cores, a fair lock falls into a convoy. It starts when a holder is
 * preempted and everybody else queues behind it. From then on each hand-over needs a context
 * switch, and whoever unlocks queues again at once, so the convoy never ends by itself.
 *
 * Backing off ends it: after an unlock, a process stays out of the queue by yielding the processor
 * until the queue has cleared. Pacing keeps it from starting in a crowd: a process yields at short
 * intervals just after an unlock, so that it is seldom preempted while it holds the lock.
 *
 * Both are only for a process that locks in a tight loop, and would soon be waiting anyway. That is
 * judged by the past: the acquisition after a contended one is timed. Both act after the release,
 * so the order of admission is untouched. shmrw-speed(7) states the bounds that are set here.
 *
 * Measured and rejected: sleeping instead of yielding, since each sleeper's return preempts a
 * holder; yielding while in the queue; and spinning for longer.
 */
#include "protocol/convoy.h"

#include "os/clock.h"
#include "protocol/queue.h"

#include <sched.h>

/* A hand-over to a sleeper, on a slow machine. Longer holds and absences lose little to a convoy.
 */
#define SHORT_SPAN (100 * MICROSECOND)

/* A tight loop is this many short spans in a row. In a crowd each takes a pass through the queue.
 */
#define TIGHT_LOOP_SPANS       4
#define TIGHT_LOOP_SPANS_CROWD 2

/* Those who give up too soon join the queue again, and a crowd's takes longer to clear. */
#define BACK_OFF_TIME       (10 * MILLISECOND)
#define BACK_OFF_TIME_CROWD (100 * MILLISECOND)

/*
 * This is well within a time slice. It also bounds the lead in processor time that a preempted
 * holder has, which the others must make up before a fair scheduler runs it again.
 */
#define PACE_INTERVAL (250 * MICROSECOND)

/* Pacing reads the clock once in so many unlocks. If they took longer than this, it does nothing.
 */
#define PACE_UNLOCKS      64
#define PACE_UNLOCKS_TIME (500 * MICROSECOND)

/* A yield that is back within this time found nobody else to run. */
#define IDLE_YIELD (20 * MICROSECOND)

/* Pacing stops after this many such yields, or slow runs of unlocks, in a row. */
#define FUTILE_MAX 8

SLOW_PATH void convoy_begin_span(struct loop_timing *timing)
{
    timing->since = clock_now();
}

SLOW_PATH void convoy_end_span(struct loop_timing *timing)
{
    if (clock_now() - timing->since >= SHORT_SPAN)
        timing->short_spans = 0;
    else if (timing->short_spans < TIGHT_LOOP_SPANS)
        timing->short_spans++;
    timing->since = 0;
}

static void let_queue_clear(const struct shmrw_handle *handle, int64_t limit)
{
    const int64_t until = clock_now() + limit;
    while (queue_may_have_writer(handle) && clock_now() < until)
        sched_yield();
}

static void after_contention(const struct shmrw_handle *handle, struct loop_timing *timing)
{
    timing->contended = false;
    if (handle->flags & SHMRW_NOYIELD)
        return;
    const bool crowd = handle->crowd_seen_at;
    if (timing->short_spans >= (crowd ? TIGHT_LOOP_SPANS_CROWD : TIGHT_LOOP_SPANS))
        let_queue_clear(handle, crowd ? BACK_OFF_TIME_CROWD : BACK_OFF_TIME);
    convoy_begin_span(timing);
    if (crowd) {
        timing->countdown = PACE_UNLOCKS;
        timing->futile = 0;
        timing->checked_at = timing->yielded_at = timing->since;
    }
}

/* Returns false if no other process wanted the processor. */
static bool yield_to_others(const struct shmrw_handle *handle, int64_t now)
{
    sched_yield();
    if (clock_now() - now < IDLE_YIELD)
        return false;
    /* If a holder has been preempted meanwhile, waiting here keeps the convoy short. */
    let_queue_clear(handle, BACK_OFF_TIME_CROWD);
    return true;
}

static void pace(const struct shmrw_handle *handle, struct loop_timing *timing)
{
    int64_t now = clock_now();
    if (now - timing->checked_at > PACE_UNLOCKS_TIME) {
        timing->futile++;
        timing->yielded_at = now;
    } else if (now - timing->yielded_at >= PACE_INTERVAL) {
        timing->futile = yield_to_others(handle, now) ? 0 : timing->futile + 1;
        timing->yielded_at = now = clock_now();
    }
    timing->checked_at = now;
    timing->countdown = timing->futile < FUTILE_MAX ? PACE_UNLOCKS : 0;
}

SLOW_PATH void convoy_back_off(const struct shmrw_handle *handle, struct loop_timing *timing)
{
    if (timing->contended)
        after_contention(handle, timing);
    else
        pace(handle, timing);
}
