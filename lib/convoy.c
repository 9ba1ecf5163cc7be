/*
 * With more processes than cores, a fair lock falls into a convoy: everybody is asleep in the
 * queue, each hand-over needs a context switch, and whoever unlocks queues again at once. It ends
 * only if they wait outside the lock for a while. So a handle that has slept or woken another, and
 * that is coming straight back, yields the processor after unlocking until no writer is queued.
 *
 * Nobody can know that it is coming back, so the past stands in: the turn after a crowded one is
 * timed, and a handle steps aside only while both its holds and its absences are brief.
 *
 * Sleeping in place of yielding leaves cores idle, and was slower for all but the largest crowds.
 */
#include "convoy.h"

#include "clock.h"

#include <sched.h>

/* About what a hand-over to a sleeper costs. With longer turns, a convoy takes little from them. */
#define BRIEF_SPAN (20 * MICROSECOND)

/* Two turns in a row, each of an absence and a hold. */
#define BRISK_SPANS 4

/* A convoy takes longer to clear the more are in it. shmrw-speed(7) states these bounds. */
#define ASIDE_PER_SLOT MILLISECOND
#define ASIDE_MAX      (100 * MILLISECOND)

SLOW_PATH void convoy_begin_span(struct pace *pace)
{
    pace->since = clock_now();
}

SLOW_PATH void convoy_end_span(struct pace *pace)
{
    if (clock_now() - pace->since >= BRIEF_SPAN)
        pace->brisk = 0;
    else if (pace->brisk < BRISK_SPANS)
        pace->brisk++;
    pace->since = 0;
}

static void yield_to_queue(const struct shmrw_handle *handle)
{
    const struct state *state = handle_state(handle);
    const int64_t bound =
        clock_earlier(segment_reach(&handle->segment) * ASIDE_PER_SLOT, ASIDE_MAX);
    const int64_t until = clock_now() + bound;
    while (state->served != state->drawn && clock_now() < until)
        sched_yield();
}

SLOW_PATH void convoy_step_aside(struct shmrw_handle *handle)
{
    handle->pace.crowded = false;
    if (handle->flags & SHMRW_NOYIELD)
        return;
    if (handle->pace.brisk == BRISK_SPANS)
        yield_to_queue(handle);
    convoy_begin_span(&handle->pace);
}
