/*
 * The dead wake nobody, so waiters ask the kernel from time to time who is alive. Each such probe
 * walks a list as long as the queue, and if hundreds probed often they would swamp the machine.
 *
 * So only the first waiter keeps to short naps, and it stands watch for all: it probes its blocker
 * after each, and sweeps the whole queue now and then. The others doze, and ask the waiter just
 * ahead, their leader, to wake them when it stops waiting and they may have become the first. They
 * cannot sleep for good, since all who are ahead may die at once; but when they wake, they probe
 * only if nobody is on watch.
 */
#include "watch.h"

#include "slot.h"

#define WATCH_NAP (5 * MILLISECOND)

/* A first waiter that has been silent for this long may be dead or stopped. */
#define WATCH_SILENCE (4 * WATCH_NAP)

/* A doze is at most this many times the wait so far, so that a short wait loses little. */
#define DOZE_GROWTH 8

bool watch_dozes(const struct watch *watch, const struct view *view)
{
    return view->leader.word && watch->probed_at > watch->began_at;
}

int64_t watch_next(const struct watch *watch, const struct view *view)
{
    const int64_t doze =
        clock_earlier(DOZE_GROWTH * (watch->probed_at - watch->began_at), WATCH_DOZE);
    return watch->probed_at + (watch_dozes(watch, view) ? doze : WATCH_NAP);
}

/* A time from damaged bytes, or from another time namespace, may lie anywhere. */
static bool within(int64_t span, int64_t then, int64_t now)
{
    return then <= now && then > now - span;
}

static bool clear_if_dead(struct shmrw_handle *handle, struct sighting other)
{
    return other.word && slot_adopt(handle, other.index) == FATE_CLEARED;
}

/* A long queue is swept more seldom, so that sweeping takes no more probes than watching does. */
static void stand_watch(struct shmrw_handle *handle, int64_t now)
{
    struct state *state = handle_state(handle);
    state->watched_at = now;
    const unsigned reach = segment_reach(&handle->segment);
    if (within(WATCH_DOZE, state->swept_at, now) || within(reach * WATCH_NAP, state->swept_at, now))
        return;
    for (unsigned i = 0; i < reach; i++)
        clear_if_dead(handle, (struct sighting){i, handle_slot(handle, i)->word});
    state->swept_at = now;
}

void watch_probe(struct shmrw_handle *handle, struct watch *watch, const struct view *view,
                 int64_t now)
{
    struct state *state = handle_state(handle);
    const bool first = !view->leader.word;
    if ((first || !within(WATCH_SILENCE, state->watched_at, now)) &&
        (clear_if_dead(handle, view->blocker) || clear_if_dead(handle, view->leader))) {
        state->swept_at = 0; /* deaths come in crowds, and their delays must not add up */
        return;
    }
    if (first)
        stand_watch(handle, now);
    watch->probed_at = now;
}
