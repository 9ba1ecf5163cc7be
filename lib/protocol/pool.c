#include "protocol/pool.h"

#include "os/grace.h"
#include "protocol/sleep.h"
#include "protocol/slot.h"

#include <stdlib.h>

enum member_state {
    MEMBER_VACANT, /* it has no slot */
    MEMBER_READY,  /* idle, and taken by arriving in its slot */
    MEMBER_IDLE,
    MEMBER_TAKEN,
    MEMBER_RETURNING, /* its taker has unlocked, or is about to */
    MEMBER_SHEDDING,  /* its slot is being given back */
};

#define MEMBER_STATE UINT64_C(7)
#define ONE_USE      (MEMBER_STATE + 1)

/*
 * A pool that grows within this time of being trimmed is busy, and would claim its slots again and
 * again. For as long again, it is trimmed only when all of its members are idle.
 */
#define REGRET_TIME (100 * MILLISECOND)

static _Atomic uint64_t last_serial;

static inline enum member_state member_state(const struct member *member)
{
    return (enum member_state)(member->use & MEMBER_STATE);
}

static inline bool try_change(struct member *member, enum member_state from, enum member_state to)
{
    uint64_t use = member->use;
    return (use & MEMBER_STATE) == from &&
           atomic_compare_exchange_strong(&member->use, &use, use - from + to);
}

/* For whoever has the member. Release: its next taker sees it as this one left it. */
static inline void set_state(struct member *member, unsigned state, uint64_t more_uses)
{
    const uint64_t use = atomic_load_explicit(&member->use, memory_order_relaxed);
    atomic_store_explicit(&member->use, ((use & ~MEMBER_STATE) | state) + more_uses,
                          memory_order_release);
}

SLOW_PATH static void pause_for_other_thread(void)
{
    const int cancel = cancel_disable();
    clock_pause(GRACE_POLL);
    cancel_restore(cancel);
}

/*
 * A thread's read needs one atomic instruction to take a member, and one to arrive. For a READY
 * member, one does both. But a thread may be preempted just before it, for any time, so the slot
 * must stay this handle's for good. Only the first member's does, since the pool keeps one.
 */
static int ensure_slot(struct member *member)
{
    const struct participant *self = &member->participant;
    const int error = slot_ensure(&member->participant);
    const bool may_be_ready = member == &member->pool->first && self->flags & SHMRW_THREADS &&
                              self->segment->identity.kind == KIND_LOCK && !self->segment->stripes;
    member->idle_state = may_be_ready && generation_is_surely_current(&self->claimed_in)
                             ? MEMBER_READY
                             : MEMBER_IDLE;
    if (error)
        set_state(member, MEMBER_VACANT, 0);
    return error;
}

int pool_open(struct pool *pool, struct segment *segment, int flags)
{
    *pool = (struct pool){.first = {participant_of(segment, flags), .pool = pool},
                          .serial = ++last_serial};
    const int error = ensure_slot(&pool->first);
    if (!error) {
        pool->first.use = pool->first.idle_state;
        generation_set(&pool->generation, true);
    }
    return error;
}

/*
 * In a child no member has a slot. The parent's threads may have been anywhere in a call, so what
 * their members had open is abandoned and not closed.
 */
static void disown_parents_members(struct pool *pool)
{
    fork_guard_enter();
    const bool inherited = !generation_is_current(&pool->generation);
    if (inherited)
        pool->serial = ++last_serial;
    for (struct member *member = &pool->first; inherited && member; member = member->next) {
        struct participant *participant = &member->participant;
        if (member_state(member) > MEMBER_IDLE) {
            participant->own_wake_sem = NULL;
            participant->wake_sems = NULL;
            participant->wake_sem_count = 0;
        }
        participant->wakers = 0;
        participant->timing_user = 0;
        member->use = MEMBER_VACANT;
    }
    generation_set(&pool->generation, true);
    fork_guard_leave();
}

/* Taking */

static FAST_PATH bool take_by_arriving(struct member *member, enum arrival arrival)
{
    const uint64_t word = queue_arrive_if_idle(&member->participant, arrival);
    if (RARELY(!word))
        return false;
    /* Another thread may have come and gone since it was ready, and still be leaving. */
    while (RARELY(member_state(member) != MEMBER_READY))
        pause_for_other_thread();
    set_state(member, MEMBER_TAKEN, 0);
    member->participant.word = word;
    return true;
}

static FAST_PATH bool try_take(struct member *member, enum arrival arrival)
{
    const enum member_state state = member_state(member);
    if (USUALLY(state == MEMBER_READY))
        return take_by_arriving(member, arrival);
    if (member->participant.flags & SHMRW_THREADS)
        return try_change(member, MEMBER_IDLE, MEMBER_TAKEN);
    if (USUALLY(state == MEMBER_IDLE))
        set_state(member, MEMBER_TAKEN, 0);
    return state == MEMBER_IDLE;
}

/* If there is none, `*uses` is how often members have been given back in all. */
static struct member *take_idle(struct pool *pool, enum arrival arrival, uint64_t *uses)
{
    for (;; pause_for_other_thread()) {
        bool shedding = false; /* a slot, which may be the only one that is to be had */
        *uses = 0;
        for (struct member *member = &pool->first; member; member = member->next) {
            *uses += member->use / ONE_USE;
            if (try_take(member, arrival))
                return member;
            shedding |= member_state(member) == MEMBER_SHEDDING;
        }
        if (!shedding)
            return NULL;
    }
}

/* Adds a member if none is vacant. Returns NULL for lack of memory. */
static struct member *take_vacant(struct pool *pool)
{
    struct member *last = &pool->first;
    for (struct member *member = last; member; member = member->next) {
        if (try_change(member, MEMBER_VACANT, MEMBER_TAKEN))
            return member;
        last = member;
    }
    struct member *added = malloc(sizeof *added);
    if (!added)
        return NULL;
    const struct participant *first = &pool->first.participant;
    *added =
        (struct member){participant_of(first->segment, first->flags), MEMBER_TAKEN, .pool = pool};
    for (struct member *next = NULL; !atomic_compare_exchange_strong(&last->next, &next, added);
         next = NULL)
        last = next;
    return added;
}

/*
 * Two passes that count the same uses prove that no member was idle between them. Only then does
 * the pool grow, and only after a third such pass is a failure to grow the result.
 */
static int take_any(struct pool *pool, struct pool_hint *hint, enum arrival arrival)
{
    if (!generation_is_current(&pool->generation))
        disown_parents_members(pool);
    int error = 0;
    for (uint64_t before = UINT64_MAX, uses = 0;; before = uses) {
        struct member *member = take_idle(pool, arrival, &uses);
        if (!member && uses != before) {
            error = 0;
            continue;
        }
        if (!member && !error) {
            member = take_vacant(pool);
            if (clock_within(REGRET_TIME, pool->trimmed_at, clock_now()))
                pool->regretted_at = clock_now();
        }
        if (!member)
            return error ? error : ENOMEM;
        error = ensure_slot(member);
        if (!error) {
            *hint = (struct pool_hint){pool->serial, member};
            return 0;
        }
    }
}

static FAST_PATH bool take_with_slot(struct member *member, enum arrival arrival)
{
    if (USUALLY(member_state(member) == MEMBER_READY))
        return take_by_arriving(member, arrival);
    return try_take(member, arrival) &&
           (USUALLY(generation_is_surely_current(&member->participant.claimed_in)) ||
            ensure_slot(member) == 0);
}

static inline bool hint_is_valid(const struct pool *pool, const struct pool_hint *hint)
{
    return USUALLY(generation_is_surely_current(&pool->generation)) &&
           USUALLY(hint->serial == pool->serial);
}

FAST_PATH bool pool_take_again(const struct pool *pool, const struct pool_hint *hint,
                               enum arrival arrival)
{
    return hint_is_valid(pool, hint) && take_with_slot(hint->member, arrival);
}

/* A caller that holds many stripes finds each member after the one that it took last. */
SLOW_PATH int pool_take(struct pool *pool, struct pool_hint *hint, enum arrival arrival)
{
    if (pool_take_again(pool, hint, arrival))
        return 0;
    struct member *next = hint_is_valid(pool, hint) ? hint->member->next : NULL;
    if (!next || !take_with_slot(next, arrival))
        return take_any(pool, hint, arrival);
    hint->member = next;
    return 0;
}

static bool is_idle(const struct member *member)
{
    const enum member_state state = member_state(member);
    return state == MEMBER_IDLE || state == MEMBER_READY;
}

bool pool_member_is_taken(const struct member *member)
{
    return generation_is_current(&member->pool->generation) && member_state(member) == MEMBER_TAKEN;
}

/* Giving back */

static void give_up_slot(struct participant *participant)
{
    slot_release(participant);
    while (participant->wakers)
        clock_pause(GRACE_POLL);
    sleep_close(participant);
}

void pool_trim(struct pool *pool, unsigned keep)
{
    if (!generation_is_current(&pool->generation))
        return;
    for (struct member *member = &pool->first; member; member = member->next) {
        if (keep > 0) {
            keep -= is_idle(member);
        } else if (try_change(member, MEMBER_IDLE, MEMBER_SHEDDING) ||
                   try_change(member, MEMBER_READY, MEMBER_SHEDDING)) {
            const int cancel = cancel_disable();
            give_up_slot(&member->participant);
            cancel_restore(cancel);
            pool->trimmed_at = clock_now();
            set_state(member, MEMBER_VACANT, ONE_USE);
        }
    }
}

static bool has_other(const struct member *own, bool taken)
{
    for (const struct member *member = &own->pool->first; member; member = member->next) {
        const enum member_state state = member_state(member);
        if (member != own && state != MEMBER_VACANT && (state == MEMBER_TAKEN) == taken)
            return true;
    }
    return false;
}

/* It changes whenever a slot is claimed. Earlier releases only raise the high water mark. */
static inline uint32_t claims_of(const struct participant *self)
{
    return state_of(self)->claims + state_of(self)->queue.high_water;
}

static bool trim_is_due(struct member *own)
{
    struct pool *pool = own->pool;
    const uint32_t claims = claims_of(&own->participant);
    const bool busy = has_other(own, true);
    if (busy && clock_within(REGRET_TIME, pool->regretted_at, clock_now()))
        return false;
    const bool has_spare = has_other(own, false);
    if (has_spare && slots_are_scarce(&own->participant))
        return true;
    if (has_spare || !busy)
        pool->claims_seen = claims;
    return false;
}

SLOW_PATH static void give_back_and_trim(struct member *member)
{
    struct pool *pool = member->pool;
    pool_begin_giving_back(member);
    pool_begin_visit(pool);
    const int cancel = cancel_disable();
    const bool due = trim_is_due(member);
    cancel_restore(cancel);
    set_state(member, member->idle_state, ONE_USE);
    if (due)
        pool_trim(pool, 1);
    pool_end_visit(pool);
}

FAST_PATH void pool_begin_giving_back(struct member *member)
{
    set_state(member, MEMBER_RETURNING, 0);
}

FAST_PATH void pool_give_back(struct member *member)
{
    const struct pool *pool = member->pool;
    const struct participant *self = &member->participant;
    if (RARELY(pool->first.next) &&
        RARELY(state_of(self)->queue.high_water > self->segment->identity.slots / 2) &&
        claims_of(self) != pool->claims_seen)
        give_back_and_trim(member);
    else
        set_state(member, member->idle_state, ONE_USE);
}

/* Closing */

/*
 * The lower half of `visitors` is their count. Its upper half is the process's generation, since a
 * child inherits the count but not the threads.
 */
static uint32_t count_visitors(uint64_t visitors)
{
    return visitors >> 32 == (uint32_t)process_generation() ? (uint32_t)visitors : 0;
}

void pool_begin_visit(struct pool *pool)
{
    uint64_t seen = pool->visitors;
    while (!atomic_compare_exchange_weak(&pool->visitors, &seen,
                                         process_generation() << 32 | (count_visitors(seen) + 1)))
        continue;
}

void pool_end_visit(struct pool *pool)
{
    pool->visitors--;
}

static void wait_for_visitors(const struct pool *pool)
{
    while (count_visitors(pool->visitors))
        clock_pause(GRACE_POLL);
}

void pool_close(struct pool *pool)
{
    wait_for_visitors(pool); /* or one of them could be disowned with the parent's threads */
    if (!generation_is_current(&pool->generation))
        disown_parents_members(pool); /* while the parent's byte locks are still in memory */
    for (const struct member *member = &pool->first; member; member = member->next)
        while (member_state(member) > MEMBER_IDLE)
            clock_pause(GRACE_POLL);
    wait_for_visitors(pool);
    for (struct member *member = &pool->first, *next = NULL; member; member = next) {
        next = member->next;
        give_up_slot(&member->participant);
        if (member != &pool->first)
            free(member);
    }
}
