/*
 * A process that dies wakes nobody, so waiters ask the kernel from time to time who is alive. Each
 * such probe walks a list as long as the queue: hundreds of waiters that probed often would swamp
 * the machine.
 *
 * So only the first waiter wakes often. It probes its blocker each time, and sweeps the whole queue
 * now and then. The others sleep long, and ask the waiter just ahead, their predecessor, to wake
 * them when it stops waiting and they may have become the first. They cannot sleep for good, since
 * all who are ahead may die at once. But when they wake, they probe only if no first waiter does.
 * A first waiter that is at its reader limit does not count, since those behind may pass it.
 */
#include "protocol/death_detection.h"

#include "protocol/reader_limit.h"
#include "protocol/slot.h"

#define PROBE_INTERVAL (5 * MILLISECOND)

/* A first waiter that has been silent for this long may be dead or stopped. */
#define PROBER_TIMEOUT (4 * PROBE_INTERVAL)

/* A limited reader waits for all the readers ahead. If it is first, it probes this many at once. */
#define PROBES_AT_LIMIT 16

/* A long sleep is at most this many times the wait so far, so that a short wait loses little. */
#define SLEEP_GROWTH 8

bool detection_sleeps_long(const struct detection *detection, const struct view *view)
{
    return view->predecessor.word && detection->probed_at > detection->began_at;
}

int64_t detection_next_probe(const struct detection *detection, const struct view *view)
{
    const int64_t long_sleep =
        clock_earlier(SLEEP_GROWTH * (detection->probed_at - detection->began_at), LONGEST_SLEEP);
    return detection->probed_at +
           (detection_sleeps_long(detection, view) ? long_sleep : PROBE_INTERVAL);
}

static bool clear_if_dead(struct shmrw_handle *handle, struct observed other)
{
    return other.word && slot_recover(handle, other.index) == OWNER_CLEARED;
}

static bool clear_dead_blocker(struct shmrw_handle *handle, struct detection *detection,
                               const struct view *view)
{
    if (!view->at_limit)
        return clear_if_dead(handle, view->blocker);
    const unsigned probes = view->predecessor.word ? 1 : PROBES_AT_LIMIT;
    return limit_recover(handle, &detection->next_reader, probes) == OWNER_CLEARED;
}

/* A long queue is swept more seldom, so that sweeps average one probe in each interval at most. */
static void sweep_if_due(struct shmrw_handle *handle, int64_t now)
{
    struct state *state = handle_state(handle);
    const unsigned high_water = segment_high_water(handle->segment);
    if (clock_within(LONGEST_SLEEP, state->swept_at, now) ||
        clock_within(high_water * PROBE_INTERVAL, state->swept_at, now))
        return;
    for (unsigned i = 0; i < high_water; i++)
        clear_if_dead(handle, (struct observed){i, handle_slot(handle, i)->word});
    state->swept_at = now;
}

void detection_probe(struct shmrw_handle *handle, struct detection *detection,
                     const struct view *view, int64_t now)
{
    struct state *state = handle_state(handle);
    const bool first = !view->predecessor.word;
    if ((first || !clock_within(PROBER_TIMEOUT, state->probed_at, now)) &&
        (clear_dead_blocker(handle, detection, view) || clear_if_dead(handle, view->predecessor))) {
        state->swept_at = 0; /* deaths come in crowds, and their delays must not add up */
        return;
    }
    if (first && !view->at_limit)
        state->probed_at = now;
    if (first)
        sweep_if_due(handle, now);
    detection->probed_at = now;
}
