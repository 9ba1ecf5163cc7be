#include "protocol/wait.h"

#include "os/futex.h"
#include "protocol/sleep.h"

#include <poll.h>

/* With SHMRW_INTERRUPTIBLE, the longest that a signal is held back. */
#define SIGNAL_POLL (50 * MILLISECOND)

/* Spinning lasts about as long as a sleep and a wake-up would. */
#define SPIN_TIME      (10 * MICROSECOND)
#define SPINS_PER_LOOK 32

/* While the waiters ahead collect their units, a call whose time is up looks this often. */
#define COLLECTION_POLL (200 * MICROSECOND)

/*
 * A semaphore's front waiter cannot know who will post. A poster may be killed before it wakes it,
 * the first with another sem_t finds it on the wake semaphore, and one of release 1.0 cannot wake
 * it from the futex. So it sleeps no longer than the maximum, and on the futex it starts from the
 * minimum.
 */
#define FRONT_SLEEP_MIN (4 * MILLISECOND)
#define FRONT_SLEEP_MAX (100 * MILLISECOND)

/* Spinning */

static inline void relax_processor(void)
{
#if defined(__x86_64__) || defined(__i386__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

static struct view first_look(const struct participant *self, unsigned reader_limit)
{
    struct view view = {0};
    queue_look(self, reader_limit, &view);
    return view;
}

bool wait_is_needless(const struct participant *self, unsigned reader_limit)
{
    return !first_look(self, reader_limit).blocker.word;
}

/* It stops at a sleeper ahead, who will take longer than this. */
bool wait_spin_for_turn(const struct participant *self, unsigned reader_limit)
{
    for (int64_t until = 0;;) {
        for (int i = 0; i < SPINS_PER_LOOK; i++) {
            relax_processor();
            if (!reader_limit && queue_clear_by_hints(self, self->word & WORD_READER))
                return true;
        }
        const struct view view = first_look(self, reader_limit);
        if (!view.blocker.word)
            return true;
        const int64_t now = clock_now();
        if (!until)
            until = now + SPIN_TIME;
        if (view.predecessor.word || now >= until)
            return false;
    }
}

bool wait_spin_for_unit(const struct participant *self)
{
    if (!queue_clear_by_hints(self, false) && !wait_spin_for_turn(self, 0))
        return false;
    for (const int64_t until = clock_now() + SPIN_TIME; clock_now() < until;) {
        for (int i = 0; i < SPINS_PER_LOOK; i++) {
            if (segment_amount(self->segment) > 0)
                return true;
            relax_processor();
        }
    }
    return false;
}

/* What all waits share */

int64_t wait_begin(struct wait *wait, int64_t timeout)
{
    const int64_t now = clock_now();
    wait->detection = (struct detection){.began_at = now, .probed_at = now};
    wait->deadline = clock_deadline(now, timeout);
    return now;
}

/* Call before each sleep. False if a signal, an interrupt or a pause ends the wait instead. */
static bool may_sleep(struct wait *wait)
{
    if (wait->pause_due)
        return false;
    wait->pause_due = wait->pause;
    const struct timespec no_time = {0};
    const bool handler_ran =
        wait->caller_mask && ppoll(NULL, 0, &no_time, wait->caller_mask) < 0 && errno == EINTR;
    /* In this order, since that handler may have issued an interrupt: the two count as one. */
    if (interrupt_take(&wait->interrupt) || handler_ran)
        return false;
    wait->has_slept = true;
    return true;
}

/* When a sleep that is meant to last until `until` must end. */
static int64_t end_of_sleep(const struct wait *wait, int64_t until)
{
    if (wait->caller_mask)
        until = clock_earlier(until, clock_now() + SIGNAL_POLL);
    if (wait->pause)
        until = clock_earlier(until, clock_now() + wait->pause);
    return clock_earlier(until, wait->deadline);
}

static bool pause_past_deadline(struct wait *wait, int64_t period, int64_t pause)
{
    wait->grace_cut_short |=
        wait->in_parts && (wait->pause < 0 || interrupt_take(&wait->interrupt));
    return !wait->grace_cut_short && grace_pause(&wait->grace, period, pause);
}

/* Each total stands alone, so a kill in here loses part of this one wait and nothing else. */
void wait_count(const struct participant *self, const struct wait *wait, int result)
{
    if (!wait->has_slept)
        return;
    struct wait_totals *totals = &state_of(self)->totals;
    const uint64_t waited = (uint64_t)(clock_now() - wait->detection.began_at);
    totals->waits++;
    totals->waited_ns += waited;
    uint64_t longest = totals->longest_ns;
    while (longest < waited && !atomic_compare_exchange_weak(&totals->longest_ns, &longest, waited))
        continue;
    if (result == ETIMEDOUT)
        totals->timeouts++;
}

/* Waiting for one's turn */

/*
 * Once the time is up: whether the blocker has just gone, or is about to. A try must clear a dead
 * holder, and if nobody waited for an arrival to move back, two tries could both fail.
 */
static bool worth_waiting_past_deadline(struct participant *self, unsigned reader_limit,
                                        const struct view *view, struct wait *wait)
{
    unsigned cursor = 0;
    const enum owner_state owner = view->at_limit
                                       ? death_recover_ahead(self, &cursor, SHMRW_SLOTS_MAX)
                                       : death_recover(self, view->blocker.index);
    /* The blocker may have been dead, and the living owner a new one who is not in the way. */
    struct view now = *view;
    queue_look(self, reader_limit, &now);
    if (owner == OWNER_CLEARED || now.blocker.word != view->blocker.word ||
        now.blocker.index != view->blocker.index)
        return true;
    if (owner == OWNER_BEING_CLEARED)
        return pause_past_deadline(wait, death_recovery_grace(self->segment), GRACE_POLL);
    return word_stage(view->blocker.word) == STAGE_ARRIVING &&
           pause_past_deadline(wait, GRACE_TIME, GRACE_POLL);
}

static void sleep_behind(struct participant *self, unsigned reader_limit, const struct view *view,
                         const struct wait *wait)
{
    struct awaited awaited = {0};
    if (!view->at_limit)
        awaited.slots[EVENT_EXIT] = view->blocker;
    else if (!view->predecessor.word)
        awaited.reader_limit = reader_limit;
    if (view->at_limit || detection_sleeps_long(&wait->detection, view))
        awaited.slots[EVENT_ENTRY] = view->predecessor;
    wakeup_sleep(self, &awaited, &wait->interrupt,
                 end_of_sleep(wait, detection_next_probe(&wait->detection, view)));
}

int wait_for_turn(struct participant *self, unsigned reader_limit, struct wait *wait)
{
    for (struct view view = {0};;) {
        if (segment_removed(self->segment))
            return EIDRM;
        queue_look(self, reader_limit, &view);
        if (!view.blocker.word)
            return 0;

        const int64_t now = clock_now();
        if (now >= wait->deadline) {
            if (!worth_waiting_past_deadline(self, reader_limit, &view, wait))
                return lockfile_is_out_of_reach(&self->segment->lockfile) ? EBADF : ETIMEDOUT;
        } else if (now >= detection_next_probe(&wait->detection, &view)) {
            detection_probe(self, &wait->detection, &view, now);
            if (lockfile_is_out_of_reach(&self->segment->lockfile))
                return EBADF; /* it could never learn of a death */
        } else if (may_sleep(wait)) {
            sleep_behind(self, reader_limit, &view, wait);
        } else {
            return EINTR;
        }
    }
}

/*
 * Waiting for a unit
 *
 * A FIFO semaphore's waiters queue for the lock as writers do. Only the one that holds it, the
 * front waiter, may take a unit. That one sleeps where every handle can wake it without opening
 * anything, so a post is an addition and a wake-up, needs no slot, and is safe in a signal handler.
 */

/* If the time is up but units are left, those ahead are collecting theirs, and one may remain. */
static int reach_front(struct participant *self, struct wait *wait)
{
    int error = 0;
    do
        error = wait_for_turn(self, 0, wait);
    while (error == ETIMEDOUT && segment_amount(self->segment) > 0 &&
           pause_past_deadline(wait, GRACE_TIME, COLLECTION_POLL));
    if (!error)
        queue_enter(self, 0);
    return error;
}

/*
 * This sets `front_sleeper` and then reads the count, and a post does the reverse. It is set only
 * around a sleep, or unneeded posts would pile up in the wake semaphore for a later waiter to
 * drain.
 */
static void sleep_until_post(struct participant *self, const struct wait *wait, int64_t now)
{
    const struct sleep sleep = sleep_prepare_front(self->segment);
    const int64_t waited = now - wait->detection.began_at;
    const int64_t span =
        sleep.wake_sem ? FRONT_SLEEP_MAX : clock_earlier(FRONT_SLEEP_MIN + waited, FRONT_SLEEP_MAX);
    if (segment_amount(self->segment) == 0 && !segment_removed(self->segment) &&
        !interrupt_pending(&wait->interrupt)) {
        sleep_until(&sleep, end_of_sleep(wait, now + span));
        self->contended = true;
    }
    state_of(self)->front_sleeper = SLEEPER_AWAKE;
}

int wait_for_unit(struct participant *self, struct wait *wait)
{
    const int error = word_stage(self->word) == STAGE_HOLDING ? 0 : reach_front(self, wait);
    if (error)
        return error;
    for (;;) {
        if (segment_removed(self->segment))
            return EIDRM;
        if (segment_amount(self->segment) > 0)
            return 0;
        const int64_t now = clock_now();
        if (now >= wait->deadline)
            return ETIMEDOUT;
        if (!may_sleep(wait))
            return EINTR;
        sleep_until_post(self, wait, now);
    }
}

/*
 * Waiting for a change, outside the queue and without a slot
 *
 * A watcher makes `watchers` odd and then reads the version. A writer draws, and on leaving reads
 * `watchers`. So one of the two sees the other. A writer that is killed, or is of release 1.0,
 * wakes nobody: watchers also look about once a second.
 */
int wait_for_change(const struct segment *segment, uint64_t version, struct wait *wait)
{
    _Atomic uint32_t *watchers = &segment->shared->state.watchers;
    for (;;) {
        const uint32_t announced = atomic_fetch_or(watchers, 1) | 1;
        if (segment_removed(segment))
            return EIDRM;
        if (current_version(segment) != version)
            return 0;
        const int64_t now = clock_now();
        if (now >= wait->deadline)
            return ETIMEDOUT;
        if (!may_sleep(wait))
            return EINTR;
        futex_wait(watchers, announced, end_of_sleep(wait, now + LONGEST_SLEEP));
    }
}
