/*
 * With more processes than cores, a fair lock falls into a convoy: everybody is asleep in the
 * queue, each hand-over needs a context switch, and whoever unlocks queues again at once. It ends
 * only if they wait outside the lock for a while. So a handle that has slept or woken another, and
 * that is coming straight back, steps aside after unlocking.
 *
 * Nobody can know that it is coming back, so the past stands in: the turn after a crowded one is
 * timed, and a handle steps aside only while both its holds and its absences are brief.
 *
 * shmrw-speed(7) states the bounds that are set here.
 */
#include "protocol/convoy.h"

#include "os/clock.h"
#include "os/process.h"
#include "protocol/queue.h"

#include <sched.h>

/* A hand-over to a sleeper, on a slow machine. A convoy takes little from longer turns. */
#define HANDOVER_TIME (100 * MICROSECOND)

/* Two turns in a row, each of an absence and a hold. */
#define TIGHT_LOOP_SPANS 4

#define YIELD_TIME (10 * MILLISECOND)
#define REST_TIME  (100 * MILLISECOND)

SLOW_PATH void convoy_begin_span(struct loop_timing *loop_timing)
{
    loop_timing->since = clock_now();
}

SLOW_PATH void convoy_end_span(struct loop_timing *loop_timing)
{
    if (clock_now() - loop_timing->since >= HANDOVER_TIME)
        loop_timing->short_spans = 0;
    else if (loop_timing->short_spans < TIGHT_LOOP_SPANS)
        loop_timing->short_spans++;
    loop_timing->since = 0;
}

/*
 * Yielding leaves no core idle and ends as soon as the queue has cleared. But hundreds who yield
 * keep the queue itself from running, and so do hundreds who sleep in short spells.
 */
static void let_queue_clear(const struct shmrw_handle *handle)
{
    if (queue_count_waiters(handle) * HANDOVER_TIME > YIELD_TIME) {
        const int cancel = cancel_disable();
        clock_pause(REST_TIME);
        cancel_restore(cancel);
        return;
    }
    const int64_t until = clock_now() + YIELD_TIME;
    while (queue_may_have_writer(handle) && clock_now() < until)
        sched_yield();
}

SLOW_PATH void convoy_back_off(struct shmrw_handle *handle)
{
    handle->loop_timing.contended = false;
    if (handle->flags & SHMRW_NOYIELD)
        return;
    if (handle->loop_timing.short_spans == TIGHT_LOOP_SPANS)
        let_queue_clear(handle);
    convoy_begin_span(&handle->loop_timing);
}
