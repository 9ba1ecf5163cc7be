/*
 * Any process may recover from a death: it locks the slot's byte in the lock file, finishes what
 * the owner left undone, and clears the slot's word last. Every step can be repeated, so the
 * recovering process may die too.
 *
 * A process that dies wakes nobody, so waiters ask the kernel from time to time who is alive. Each
 * such probe walks a list as long as the queue: hundreds of waiters that probed often would swamp
 * the machine.
 *
 * So only the first waiter of a queue wakes often. It probes its blocker each time, and sweeps all
 * slots now and then. The others sleep long, and ask the waiter just ahead, their predecessor, to
 * wake them when it stops waiting and they may have become the first. They cannot sleep for good,
 * since all who are ahead may die at once. But when they wake, they probe only if no first waiter
 * does. A first waiter that is at its reader limit does not count, since those behind may pass it.
 *
 * Each stripe has a first waiter of its own. As their waits grow long, they probe more seldom,
 * until together they probe as often as one would.
 */
#include "protocol/death.h"

#include "protocol/value.h"

#include <string.h>

#define GRACE_PER_MIB (8 * MILLISECOND)

#define PROBE_INTERVAL (5 * MILLISECOND)

/* A first waiter that has been silent for this long may be dead or stopped. */
#define PROBER_TIMEOUT (4 * PROBE_INTERVAL)

/* A limited reader waits for all the readers ahead. If it is first, it probes this many at once. */
#define PROBES_AT_LIMIT 16

/* A long sleep is at most this many times the wait so far, so that a short wait loses little. */
#define SLEEP_GROWTH 8

/* A stripe's first waiter adds no more than this share of its wait so far to the probe interval. */
#define STRIPE_DELAY_SHARE 4

/* Recovering */

void death_mark(const struct segment *segment, uint32_t number, const struct process_info *writer)
{
    if (number == 0) {
        struct process_info *recorded = &segment->shared->state.dead_writer;
        recorded->pid = writer->pid;
        recorded->pidns = writer->pidns;
        memcpy(recorded->command, writer->command, sizeof writer->command);
    }
    segment_queue(segment, number)->marked = 1;
}

void death_end_hold(const struct segment *segment, unsigned index)
{
    struct slot *slot = &segment->shared->slots[index];
    const uint32_t number = tag_queue(slot->tag);
    const bool damaged = number > segment->stripes; /* then the word is in no queue */
    if (damaged)
        slot->word = 0;
    const uint64_t word = damaged ? 0 : slot->word;
    if (word_holds_write(word)) {
        if (number == 0)
            value_recover(segment);
        if (word & WORD_MARK_ON_DEATH)
            death_mark(segment, number, &slot->owner);
    }
    slot->awaits[EVENT_EXIT] = 0;
    slot->awaits[EVENT_ENTRY] = 0;
    if (word) {
        segment->shared->state.recoveries++;
        queue_evict(segment, index, number);
    }
}

void death_clear_slot(const struct segment *segment, unsigned index)
{
    death_end_hold(segment, index);
    segment->shared->slots[index].tag = 0;
    segment->shared->slots[index].owner.pid = 0;
}

bool slot_is_owned(struct segment *segment, unsigned index)
{
    return lockfile_byte_state(&segment->lockfile, BYTE_SLOTS + index) == BYTE_OWNED;
}

enum owner_state death_recover(struct participant *self, unsigned index)
{
    if (slot_is_owned(self->segment, index))
        return OWNER_ALIVE;
    struct recovery_lock lock = {.lockfile = &self->segment->lockfile, .byte = BYTE_SLOTS + index};
    if (!lockfile_begin_recovery(&lock))
        return OWNER_BEING_CLEARED;
    death_clear_slot(self->segment, index);
    lockfile_end_recovery(&lock);
    queue_announce(self, index);
    return OWNER_CLEARED;
}

enum owner_state death_recover_ahead(struct participant *self, unsigned *cursor, unsigned probes)
{
    const unsigned high_water = segment_high_water(self->segment);
    enum owner_state found = OWNER_ALIVE;
    for (unsigned step = 0; step < high_water && probes > 0; step++) {
        const unsigned index = (*cursor)++ % high_water;
        if (!word_is_ahead(word_in_queue(self, index), self->word))
            continue;
        probes--;
        const enum owner_state owner = death_recover(self, index);
        if (owner == OWNER_CLEARED)
            return owner;
        if (owner != OWNER_ALIVE)
            found = owner;
    }
    return found;
}

int64_t death_recovery_grace(const struct segment *segment)
{
    const uint64_t committed = segment->shared->state.committed;
    uint64_t bytes = segment_value_length(segment);
    if (committed > bytes && committed - 1 <= segment->identity.capacity)
        bytes = committed - 1;
    return GRACE_TIME + (int64_t)(bytes >> 20) * GRACE_PER_MIB;
}

/* Noticing */

bool detection_sleeps_long(const struct detection *detection, const struct view *view)
{
    return view->predecessor.word && detection->probed_at > detection->began_at;
}

int64_t detection_next_probe(const struct detection *detection, const struct view *view)
{
    const int64_t long_sleep =
        clock_earlier(SLEEP_GROWTH * (detection->probed_at - detection->began_at), LONGEST_SLEEP);
    return detection->probed_at + (detection_sleeps_long(detection, view)
                                       ? long_sleep
                                       : PROBE_INTERVAL + detection->delay);
}

static bool clear_if_dead(struct participant *self, struct observed other)
{
    return other.word && death_recover(self, other.index) == OWNER_CLEARED;
}

static bool clear_dead_blocker(struct participant *self, struct detection *detection,
                               const struct view *view)
{
    if (!view->at_limit)
        return clear_if_dead(self, view->blocker);
    const unsigned probes = view->predecessor.word ? 1 : PROBES_AT_LIMIT;
    return death_recover_ahead(self, &detection->next_reader, probes) == OWNER_CLEARED;
}

/* A long queue is swept more seldom, so that sweeps average one probe in each interval at most. */
static void sweep_if_due(struct participant *self, int64_t now)
{
    struct state *state = state_of(self);
    const unsigned high_water = segment_high_water(self->segment);
    int64_t swept_at = state->swept_at;
    if (clock_within(LONGEST_SLEEP, swept_at, now) ||
        clock_within(high_water * PROBE_INTERVAL, swept_at, now) ||
        !atomic_compare_exchange_strong(&state->swept_at, &swept_at, now))
        return;
    for (unsigned i = 0; i < high_water; i++)
        clear_if_dead(self, (struct observed){i, slot_at(self, i)->word});
}

static int64_t delay_among_stripes(const struct participant *self, int64_t waited)
{
    const unsigned high_water = segment_high_water(self->segment);
    const int64_t most = clock_earlier(waited / STRIPE_DELAY_SHARE, LONGEST_SLEEP - PROBE_INTERVAL);
    int64_t delay = 0;
    for (unsigned i = 0; i < high_water && delay < most; i++)
        if (word_stage(slot_at(self, i)->word) == STAGE_WAITING && !word_in_queue(self, i))
            delay += PROBE_INTERVAL;
    return clock_earlier(delay, most);
}

void detection_probe(struct participant *self, struct detection *detection, const struct view *view,
                     int64_t now)
{
    struct state *state = state_of(self);
    _Atomic int64_t *probed_at = self->queue_number
                                     ? &segment_stripe(self->segment, self->queue_number)->probed_at
                                     : &state->probed_at;
    const bool first = !view->predecessor.word;
    if ((first || !clock_within(PROBER_TIMEOUT, *probed_at, now)) &&
        (clear_dead_blocker(self, detection, view) || clear_if_dead(self, view->predecessor))) {
        state->swept_at = 0; /* deaths come in crowds, and their delays must not add up */
        return;
    }
    if (first && !view->at_limit)
        *probed_at = now;
    if (first)
        sweep_if_due(self, now);
    if (self->segment->stripes)
        detection->delay = first ? delay_among_stripes(self, now - detection->began_at) : 0;
    detection->probed_at = now;
}
