/*
 * With more processes than cores, a fair lock falls into a convoy. It starts when a holder is
 * preempted and everybody else queues behind it. From then on each hand-over needs a context
 * switch, and whoever unlocks queues again at once, so the convoy never ends by itself.
 *
 * Backing off ends it: after an unlock, a process stays out of the queue by yielding the processor
 * until the queue has cleared. Pacing keeps it from starting in a crowd: a process yields at short
 * intervals just after an unlock, so that it is seldom preempted while it holds the lock.
 *
 * With 640 processes on 2 cores, pacing raises throughput from 1.0 to 1.9 times glibc's. With 256
 * it gains a sixth, and with 64 nothing. shmrw-speed(7) shows what backing off is worth.
 *
 * Both are only for a process that locks in a tight loop, and would soon be waiting anyway. That is
 * judged by the past: the acquisition after a contended one is timed. Both act after the release,
 * so the order of admission is untouched. shmrw_rdlock(3) states the bounds that are set here.
 *
 * A FIFO semaphore gets the same if it is used as a lock is: a thread takes a unit and soon posts
 * it again. Any other post never backs off. Nor does any once some thread has waited twice without
 * posting. The semaphore then counts something else, such as the tasks of a work queue, whose idle
 * workers never leave the queue.
 *
 * Measured and rejected: sleeping instead of yielding, since each sleeper's return preempts a
 * holder; yielding while in the queue; and spinning for longer.
 */
#include "protocol/convoy.h"

#include "os/clock.h"
#include "protocol/queue.h"

#include <sched.h>

/* A hand-over to a sleeper, on a slow machine. Longer spans lose little to a convoy. */
#define SHORT_SPAN (100 * MICROSECOND)

/* A tight loop is this many short spans in a row. In a crowd each takes a turn in the queue. */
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

/* Pacing reads the clock once in so many unlocks. If they took longer, it does nothing. */
#define PACE_UNLOCKS      64
#define PACE_UNLOCKS_TIME (500 * MICROSECOND)

/* A yield that is back within this time found nobody else to run. */
#define IDLE_YIELD (20 * MICROSECOND)

/* Pacing stops after this many such yields, or slow runs of unlocks, in a row. */
#define FUTILE_MAX 8

/* A span is the time from an unlock to the next lock call, or from an entry to the next unlock. */
SLOW_PATH static void begin_span(struct loop_timing *timing)
{
    timing->since = clock_now();
}

SLOW_PATH static void count_span(struct loop_timing *timing)
{
    if (clock_now() - timing->since >= SHORT_SPAN)
        timing->short_spans = 0;
    else if (timing->short_spans < TIGHT_LOOP_SPANS)
        timing->short_spans++;
}

/* Another thread has arrived in this lock's slot, and waits for the participant: see pool.c. */
static bool is_wanted(const struct participant *self)
{
    return self->segment->identity.kind == KIND_LOCK && self->slot->word;
}

static void let_queue_clear(const struct participant *self, int64_t limit)
{
    const int64_t until = clock_now() + limit;
    while (queue_may_have_writer(self) && !is_wanted(self) && clock_now() < until)
        sched_yield();
}

static void after_contention(const struct participant *self, struct loop_timing *timing)
{
    timing->was_contended = false;
    if (self->flags & SHMRW_NOYIELD)
        return;
    const bool crowd = self->crowd_seen_at;
    if (timing->short_spans >= (crowd ? TIGHT_LOOP_SPANS_CROWD : TIGHT_LOOP_SPANS))
        let_queue_clear(self, crowd ? BACK_OFF_TIME_CROWD : BACK_OFF_TIME);
    begin_span(timing);
    if (crowd) {
        timing->countdown = PACE_UNLOCKS;
        timing->futile = 0;
        timing->checked_at = timing->yielded_at = timing->since;
    }
}

/* Returns false if no other process wanted the processor. */
static bool yield_to_others(const struct participant *self, int64_t now)
{
    sched_yield();
    if (clock_now() - now < IDLE_YIELD)
        return false;
    /* If a holder has been preempted meanwhile, waiting here keeps the convoy short. */
    let_queue_clear(self, BACK_OFF_TIME_CROWD);
    return true;
}

static void pace(const struct participant *self, struct loop_timing *timing)
{
    int64_t now = clock_now();
    if (now - timing->checked_at > PACE_UNLOCKS_TIME) {
        timing->futile++;
        timing->yielded_at = now;
    } else if (now - timing->yielded_at >= PACE_INTERVAL) {
        timing->futile = yield_to_others(self, now) ? 0 : timing->futile + 1;
        timing->yielded_at = now = clock_now();
    }
    timing->checked_at = now;
    timing->countdown = timing->futile < FUTILE_MAX ? PACE_UNLOCKS : 0;
}

/* The lock */

FAST_PATH void convoy_before_request(struct participant *self)
{
    if (RARELY(self->timing.since))
        count_span(&self->timing);
}

FAST_PATH void convoy_after_request(struct participant *self, bool entered)
{
    if (!entered)
        self->timing.since = 0;
    else if (RARELY(self->timing.since))
        begin_span(&self->timing);
}

FAST_PATH void convoy_before_release(struct participant *self)
{
    if (RARELY(self->timing.since)) {
        count_span(&self->timing);
        self->timing.since = 0;
    }
}

static inline bool pacing_is_due(struct loop_timing *timing)
{
    return RARELY(timing->countdown) && --timing->countdown == 0;
}

FAST_PATH bool convoy_after_release(struct participant *self)
{
    if (USUALLY(!self->contended))
        return pacing_is_due(&self->timing);
    self->contended = false;
    self->timing.was_contended = true;
    return true;
}

SLOW_PATH void convoy_back_off(struct participant *self)
{
    const int callers_errno = errno;
    if (self->timing.was_contended)
        after_contention(self, &self->timing);
    else
        pace(self, &self->timing);
    errno = callers_errno;
}

/* The semaphore */

/*
 * Any thread or signal handler may post at any time, so here `timing` has a lock that nobody waits
 * for, `timing_user`. A call that finds it busy goes untimed. Any other value than these is the
 * thread that took the last unit, and has not posted since.
 */
enum {
    TIMING_OFF,  /* nothing is being timed or counted, so waits and posts skip all this */
    TIMING_FREE, /* the next wait carries on */
    TIMING_BUSY,
};

static uintptr_t calling_thread(void)
{
    return (uintptr_t)pthread_self();
}

static bool take_timing(struct participant *self, uintptr_t seen)
{
    return seen != TIMING_BUSY &&
           atomic_compare_exchange_strong(&self->timing_user, &seen, TIMING_BUSY);
}

static void hand_on_timing(struct participant *self, uintptr_t user)
{
    atomic_store_explicit(&self->timing_user, user, memory_order_release);
}

FAST_PATH void convoy_before_unit(struct participant *self)
{
    const uintptr_t user = self->timing_user;
    self->timing_unit = false;
    if (USUALLY(user == TIMING_OFF) || !take_timing(self, user))
        return;
    if (user == TIMING_FREE) {
        self->timing_unit = true;
        convoy_before_request(self);
        return;
    }
    /* A consumer that never posts would otherwise pay for the timing for good. */
    if (user == calling_thread())
        state_of(self)->unpaired = 1;
    self->timing = (struct loop_timing){0};
    hand_on_timing(self, TIMING_OFF);
}

FAST_PATH void convoy_after_unit(struct participant *self, bool taken)
{
    if (USUALLY(!self->timing_unit) && !(self->contended && take_timing(self, self->timing_user)))
        return;
    self->timing.was_contended = self->contended;
    self->contended = false;
    convoy_after_request(self, taken);
    hand_on_timing(self, taken ? calling_thread() : TIMING_FREE);
}

FAST_PATH bool convoy_before_post(struct participant *self)
{
    const uintptr_t user = self->timing_user;
    if (USUALLY(user <= TIMING_BUSY) || user != calling_thread() || !take_timing(self, user))
        return false;
    convoy_before_release(self);
    return true;
}

bool convoy_after_post(struct participant *self)
{
    if (state_of(self)->unpaired)
        self->timing = (struct loop_timing){0};
    return self->timing.was_contended || pacing_is_due(&self->timing);
}

void convoy_end_post(struct participant *self)
{
    hand_on_timing(self, self->timing.since || self->timing.countdown ? TIMING_FREE : TIMING_OFF);
}
