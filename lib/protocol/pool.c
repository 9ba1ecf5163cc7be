#include "protocol/pool.h"

#include "os/grace.h"
#include "protocol/sleep.h"
#include "protocol/slot.h"

#include <stdlib.h>

enum member_state {
    MEMBER_VACANT, /* it has no slot */
    MEMBER_IDLE,
    MEMBER_TAKEN,
    MEMBER_RETURNING, /* its taker has unlocked, or is about to */
    MEMBER_SHEDDING,  /* its slot is being given back */
};

#define MEMBER_STATE UINT64_C(7)
#define ONE_USE      (MEMBER_STATE + 1)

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
static inline void set_state(struct member *member, enum member_state state, uint64_t more_uses)
{
    const uint64_t use = atomic_load_explicit(&member->use, memory_order_relaxed);
    atomic_store_explicit(&member->use, ((use & ~MEMBER_STATE) | state) + more_uses,
                          memory_order_release);
}

static void pause_for_other_thread(void)
{
    const int cancel = cancel_disable();
    clock_pause(GRACE_POLL);
    cancel_restore(cancel);
}

int pool_open(struct pool *pool, struct segment *segment, int flags)
{
    static _Atomic uint64_t last_serial;
    *pool = (struct pool){.first = {participant_of(segment, flags), MEMBER_IDLE, .pool = pool},
                          .serial = ++last_serial};
    const int error = slot_ensure(&pool->first.participant);
    if (!error)
        generation_set(&pool->generation, true);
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
    for (struct member *member = &pool->first; inherited && member; member = member->next) {
        struct participant *participant = &member->participant;
        if (member_state(member) > MEMBER_IDLE) {
            participant->own_wake_sem = NULL;
            participant->wake_sems = NULL;
            participant->wake_sem_count = 0;
        }
        participant->wakers = 0;
        participant->timing_user = 0;
        member->owner = NULL;
        member->use = MEMBER_VACANT;
    }
    generation_set(&pool->generation, true);
    fork_guard_leave();
}

/* Taking */

/* If there is none, `*uses` is how often members have been given back in all. */
static struct member *take_idle(struct pool *pool, uint64_t *uses)
{
    *uses = 0;
    for (struct member *member = &pool->first; member; member = member->next) {
        while (member_state(member) == MEMBER_SHEDDING)
            pause_for_other_thread(); /* its slot may be the only one that is to be had */
        *uses += member->use / ONE_USE;
        if (try_change(member, MEMBER_IDLE, MEMBER_TAKEN))
            return member;
    }
    return NULL;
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

static int ensure_slot(struct member *member)
{
    const int error = slot_ensure(&member->participant);
    if (error)
        set_state(member, MEMBER_VACANT, 0);
    return error;
}

/*
 * Two passes that count the same uses prove that no member was idle between them. Only then does
 * the pool grow, and only after a third such pass is a failure to grow the result.
 */
SLOW_PATH int pool_take_any(struct pool *pool, struct pool_hint *hint)
{
    if (!generation_is_current(&pool->generation))
        disown_parents_members(pool);
    int error = 0;
    for (uint64_t before = UINT64_MAX, uses = 0;; before = uses) {
        struct member *member = take_idle(pool, &uses);
        if (!member && uses != before) {
            error = 0;
            continue;
        }
        if (!member && !error)
            member = take_vacant(pool);
        if (!member)
            return error ? error : ENOMEM;
        error = ensure_slot(member);
        if (!error) {
            *hint = (struct pool_hint){pool->serial, member};
            return 0;
        }
    }
}

FAST_PATH int pool_take(struct pool *pool, struct pool_hint *hint)
{
    struct member *member = hint->member;
    if (USUALLY(hint->serial == pool->serial) &&
        USUALLY(try_change(member, MEMBER_IDLE, MEMBER_TAKEN)) &&
        (USUALLY(generation_is_surely_current(&member->participant.claimed_in)) ||
         ensure_slot(member) == 0))
        return 0;
    return pool_take_any(pool, hint);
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
            keep -= member_state(member) == MEMBER_IDLE;
        } else if (try_change(member, MEMBER_IDLE, MEMBER_SHEDDING)) {
            const int cancel = cancel_disable();
            give_up_slot(&member->participant);
            cancel_restore(cancel);
            set_state(member, MEMBER_VACANT, ONE_USE);
        }
    }
}

static bool has_other_idle(const struct member *own)
{
    for (const struct member *member = &own->pool->first; member; member = member->next) {
        const enum member_state state = member_state(member);
        if (member != own && (state == MEMBER_IDLE || state == MEMBER_RETURNING))
            return true;
    }
    return false;
}

SLOW_PATH static void give_back_and_trim(struct member *member)
{
    struct pool *pool = member->pool;
    pool_begin_giving_back(member);
    pool_begin_visit(pool);
    bool scarce = false;
    if (has_other_idle(member)) {
        const uint32_t claims = state_of(&member->participant)->claims;
        const int cancel = cancel_disable();
        scarce = slots_are_scarce(&member->participant);
        cancel_restore(cancel);
        if (!scarce)
            pool->claims_seen = claims;
    }
    set_state(member, MEMBER_IDLE, ONE_USE);
    if (scarce)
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
    if (pool->first.next &&
        RARELY(state_of(self)->queue.high_water > self->segment->identity.slots / 2) &&
        state_of(self)->claims != pool->claims_seen)
        give_back_and_trim(member);
    else
        set_state(member, MEMBER_IDLE, ONE_USE);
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

void pool_close(struct pool *pool)
{
    if (!generation_is_current(&pool->generation))
        disown_parents_members(pool); /* while the parent's byte locks are still in memory */
    for (const struct member *member = &pool->first; member; member = member->next)
        while (member_state(member) > MEMBER_IDLE)
            clock_pause(GRACE_POLL);
    while (count_visitors(pool->visitors))
        clock_pause(GRACE_POLL);
    for (struct member *member = &pool->first, *next = NULL; member; member = next) {
        next = member->next;
        give_up_slot(&member->participant);
        if (member != &pool->first)
            free(member);
    }
}
