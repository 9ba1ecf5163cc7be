#include "protocol/sleep.h"

#include "os/clock.h"
#include "os/futex.h"
#include "segment/wake_sem.h"

#include <stdlib.h>
#include <string.h>

/* A crowd is more than this many participants that wait, or began a wait within CROWD_WINDOW. */
#define CROWD_SIZE   16
#define CROWD_WINDOW SECOND

/* The longest sleep that a waker may be unable to end. */
#define MISSED_WAKE_POLL (4 * MILLISECOND)

/* Each participant maps the wake semaphores of those it wakes. A process has 65,000 mappings. */
#define KEPT_MAPPINGS_MAX 1024

static _Atomic unsigned kept_mappings;

static void forget_wake_sem(struct known_wake_sem *known)
{
    if (known->wake_sem)
        kept_mappings--;
    wake_sem_close(known->wake_sem);
    known->wake_sem = NULL;
}

static void ask_for_futex(const struct segment *segment, uint32_t reason)
{
    struct state *state = &segment->shared->state;
    if (!(state->futex_reasons & reason))
        state->futex_reasons |= reason;
}

int sleep_open(struct segment *segment)
{
    /* Those who asked have gone. If that is a mistake, the next failed wake-up asks again. */
    struct state *state = &segment->shared->state;
    if (state->futex_reasons && segment_count_owners(segment) <= 1)
        state->futex_reasons = 0;
    if (!wake_sem_usable(segment)) {
        ask_for_futex(segment, FUTEX_FOR_OTHER_ABI);
        return 0;
    }
    /* Now, because a post may come from a signal handler, which cannot open it. */
    if (segment->identity.kind == KIND_SEMAPHORE)
        return wake_sem_make(segment, WAKE_SEM_COMMON, &segment->common_wake_sem);
    return 0;
}

void sleep_close(struct participant *self)
{
    for (unsigned i = 0; i < self->wake_sem_count; i++)
        forget_wake_sem(&self->wake_sems[i]);
    free(self->wake_sems);
    self->wake_sems = NULL;
    self->wake_sem_count = 0;
    wake_sem_close(atomic_exchange(&self->own_wake_sem, NULL));
}

/* Sleeping */

/* It goes by recent waits, because idle slots cost nothing and a dead owner leaves its pid. */
static bool in_crowd(struct participant *self)
{
    const int64_t now = clock_now();
    if (self->crowd_seen_at && clock_within(CROWD_WINDOW, self->crowd_seen_at, now))
        return true;
    const unsigned high_water = segment_high_water(self->segment);
    unsigned waiters = 0;
    for (unsigned i = 0; i < high_water && waiters <= CROWD_SIZE; i++) {
        const struct slot *slot = slot_at(self, i);
        waiters += slot->owner.pid && (word_stage(slot->word) == STAGE_WAITING ||
                                       clock_within(CROWD_WINDOW, slot->since, now));
    }
    atomic_store_explicit(&self->crowd_seen_at, waiters > CROWD_SIZE ? now : 0,
                          memory_order_relaxed);
    return waiters > CROWD_SIZE;
}

/*
 * A slot's wake semaphore passes to its later owners. Its token is recorded before it is made, so a
 * kill in between orphans nothing.
 */
static sem_t *find_own_wake_sem(struct participant *self)
{
    sem_t *wake_sem = NULL;
    uint32_t token = self->slot->sem_token;
    if (token != WAKE_SEM_COMMON && wake_sem_open(self->segment, token, &wake_sem) != ENOENT)
        return wake_sem;
    if (random_bytes(&token, sizeof token) != 0)
        return NULL;
    token |= 1;
    self->slot->sem_token = token;
    wake_sem_make(self->segment, token, &wake_sem);
    return wake_sem;
}

/* NULL if the participant cannot have one. */
static sem_t *own_wake_sem(struct participant *self)
{
    if (!self->own_wake_sem && wake_sem_usable(self->segment))
        self->own_wake_sem = find_own_wake_sem(self);
    if (!self->own_wake_sem)
        ask_for_futex(self->segment, FUTEX_FOR_NO_ACCESS);
    return self->own_wake_sem;
}

struct sleep sleep_prepare(struct participant *self, unsigned wakers)
{
    const bool asked = state_of(self)->futex_reasons;
    const bool crowd = in_crowd(self); /* in any case, since convoy.c uses what it finds */
    struct sleep sleep = {.futex = &self->slot->sleeper};
    if (wakers & WAKER_RELEASE_1_0 || !(asked || crowd))
        sleep.wake_sem = own_wake_sem(self);
    sleep.may_be_missed =
        sleep.wake_sem ? asked && wakers & WAKER_KNOWS_FUTEX : wakers & WAKER_RELEASE_1_0;
    *sleep.futex = sleep.wake_sem ? SLEEPER_ON_SEMAPHORE : SLEEPER_ON_FUTEX;
    return sleep;
}

/* Every handle has the common semaphore open already, so neither crowds nor privileges matter. */
struct sleep sleep_prepare_front(const struct segment *segment)
{
    struct state *state = &segment->shared->state;
    const struct sleep sleep = {
        .wake_sem = state->futex_reasons & FUTEX_FOR_OTHER_ABI ? NULL : segment->common_wake_sem,
        .futex = &state->front_sleeper,
    };
    *sleep.futex = sleep.wake_sem ? SLEEPER_ON_SEMAPHORE : SLEEPER_ON_FUTEX;
    return sleep;
}

void sleep_until(const struct sleep *sleep, int64_t until)
{
    if (sleep->may_be_missed)
        until = clock_earlier(until, clock_now() + MISSED_WAKE_POLL);
    if (sleep->wake_sem)
        wake_sem_wait(sleep->wake_sem, until);
    else
        futex_wait(sleep->futex, SLEEPER_ON_FUTEX, until);
}

/* Waking */

/* Returns what the word said. A sleeper that has yet to enter the kernel finds it changed. */
static uint32_t wake_if_on_futex(_Atomic uint32_t *sleeper)
{
    uint32_t seen = SLEEPER_ON_FUTEX;
    if (atomic_compare_exchange_strong(sleeper, &seen, SLEEPER_AWAKE))
        futex_wake_all(sleeper);
    return seen;
}

static bool make_room_for_wake_sem(struct participant *self, unsigned index)
{
    const unsigned old_count = self->wake_sem_count;
    if (index < old_count)
        return true;
    const unsigned count = 2 * (index + 1);
    struct known_wake_sem *old = self->wake_sems;
    struct known_wake_sem *grown = calloc(count, sizeof *grown);
    if (!grown)
        return false;
    if (old)
        memcpy(grown, old, old_count * sizeof *grown);
    /* In this order, a child that another thread forks at any moment finds a whole table. */
    self->wake_sems = grown;
    atomic_signal_fence(memory_order_seq_cst);
    self->wake_sem_count = count;
    free(old);
    return true;
}

/* Opens it at the first use. Returns false if that fails, or if it cannot be kept open. */
static bool post_wake_sem(struct participant *self, unsigned index)
{
    if (!make_room_for_wake_sem(self, index))
        return false;
    struct known_wake_sem *known = &self->wake_sems[index];
    const uint32_t token = slot_at(self, index)->sem_token;
    bool keep = true;
    if (!known->wake_sem || known->token != token) {
        forget_wake_sem(known);
        known->token = token;
        const int cancel = cancel_disable();
        const int error = wake_sem_open(self->segment, token, &known->wake_sem);
        cancel_restore(cancel);
        if (error)
            return false;
        keep = ++kept_mappings <= KEPT_MAPPINGS_MAX;
    }
    sem_post(known->wake_sem);
    if (!keep)
        forget_wake_sem(known);
    return keep;
}

void sleep_wake_slot(struct participant *self, unsigned index)
{
    struct slot *slot = slot_at(self, index);
    const uint64_t word = slot->word;
    /* Release 1.0 does not write `sleeper`, so there it is whatever an earlier owner left. */
    if (!word ||
        (word & WORD_KNOWS_FUTEX && wake_if_on_futex(&slot->sleeper) != SLEEPER_ON_SEMAPHORE))
        return;
    if (!wake_sem_usable(self->segment) || !post_wake_sem(self, index))
        ask_for_futex(self->segment, FUTEX_FOR_NO_ACCESS);
}

/* Whoever gives the slot back clears `claimed_in` and then waits until there are no `wakers`. */
void sleep_wake_self(struct participant *self)
{
    if (!has_slot(self))
        return;
    self->wakers++;
    if (has_slot(self) && wake_if_on_futex(&self->slot->sleeper) == SLEEPER_ON_SEMAPHORE) {
        sem_t *wake_sem = self->own_wake_sem;
        if (wake_sem)
            sem_post(wake_sem);
    }
    self->wakers--;
}

void sleep_wake_front(const struct segment *segment)
{
    _Atomic uint32_t *sleeper = &segment->shared->state.front_sleeper;
    if (*sleeper == SLEEPER_AWAKE)
        return;
    if (!segment->common_wake_sem) {
        if (wake_if_on_futex(sleeper) == SLEEPER_ON_SEMAPHORE)
            ask_for_futex(segment, FUTEX_FOR_OTHER_ABI);
        return;
    }
    const uint32_t way = atomic_exchange(sleeper, SLEEPER_AWAKE);
    const int callers_errno = errno;
    if (way == SLEEPER_ON_FUTEX)
        futex_wake_all(sleeper);
    else if (way != SLEEPER_AWAKE)
        sem_post(segment->common_wake_sem);
    errno = callers_errno;
}

SLOW_PATH void sleep_wake_all_watchers(struct state *state)
{
    /* If the exchange fails, another process has made the word even and wakes them. */
    uint32_t seen = state->watchers;
    if (seen & 1 && atomic_compare_exchange_strong(&state->watchers, &seen, seen + 1))
        futex_wake_all(&state->watchers);
}

void sleep_wake_futexes(const struct segment *segment)
{
    struct shared *shared = segment->shared;
    const unsigned high_water = segment_high_water(segment);
    for (unsigned i = 0; i < high_water; i++)
        wake_if_on_futex(&shared->slots[i].sleeper);
    sleep_wake_slotless(segment);
}
