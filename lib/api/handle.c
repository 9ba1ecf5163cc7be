#include "api/handle.h"

#include "protocol/convoy.h"
#include "protocol/sleep.h"
#include "protocol/slot.h"

/* Whether it has its slot, with no need to ask the kernel. */
static inline bool is_ready(const struct participant *self)
{
    return USUALLY(generation_is_surely_current(&self->claimed_in));
}

/* The participant of a simple handle, or NULL. */
static inline struct participant *only_participant(shmrw_t *lock)
{
    struct handle *handle = (struct handle *)(void *)lock;
    return USUALLY(!is_stripe(lock)) && USUALLY(handle->is_simple) ? first_participant(handle)
                                                                   : NULL;
}

static inline bool is_holding(const struct participant *self)
{
    return USUALLY(self->holds) && has_slot(self);
}

FAST_PATH struct participant *handle_find_holder(shmrw_t *lock)
{
    struct participant *only = only_participant(lock);
    if (only)
        return is_holding(only) ? only : NULL;
    struct member *member = owner_find(calling_owner(handle_of(lock)), lock);
    return member ? &member->participant : NULL;
}

/* Acquiring */

SLOW_PATH static int nest(struct participant *holder, enum goal goal)
{
    if (segment_removed(holder->segment))
        return EIDRM;
    if (goal != GOAL_READ || holds_write(holder))
        return EDEADLK;
    holder->holds++;
    return request_result(holder);
}

static int take_member(struct handle *handle, struct owner *owner, enum arrival arrival)
{
    const int error = owner_prepare(owner);
    return error ? error : pool_take(&handle->pool, &owner->hint, arrival);
}

/* Runs the request through the member in the owner's hint, which has just been taken. */
static FAST_PATH int run_as_owner(struct owner *owner, shmrw_t *lock, struct want want,
                                  int64_t timeout, struct interrupt_cursor interrupt)
{
    struct member *member = owner->hint.member;
    owner_add(owner, member, lock);
    const int result = request_run(&member->participant, want, timeout, interrupt);
    if (RARELY(!acquired(result))) {
        owner_remove(owner, member);
        pool_give_back(member);
    }
    return result;
}

/* This serves every case. The functions after it are short cuts for a caller that holds nothing. */
SLOW_PATH static int acquire(shmrw_t *lock, enum goal goal, unsigned reader_limit, int64_t timeout)
{
    const struct want want = {goal, queue_number_of(lock), reader_limit};
    struct handle *handle = handle_of(lock);
    const struct interrupt_cursor interrupt = interrupt_cursor_now(&handle->interrupts);
    struct participant *holder = handle_find_holder(lock);
    if (holder)
        return nest(holder, want.goal);
    if (handle->is_simple) {
        const int error = slot_ensure(first_participant(handle));
        return error ? error : request_run(first_participant(handle), want, timeout, interrupt);
    }
    struct owner *owner = calling_owner(handle);
    const int error = take_member(handle, owner, arrival_of(want));
    return error ? error : run_as_owner(owner, lock, want, timeout, interrupt);
}

static FAST_PATH int acquire_again(shmrw_t *lock, enum goal goal, int64_t timeout)
{
    const struct want want = {goal, .queue_number = queue_number_of(lock)};
    struct handle *handle = handle_of(lock);
    struct owner *owner = calling_owner(handle);
    if (RARELY(!owner_holds_nothing(owner)) ||
        RARELY(!pool_take_again(&handle->pool, &owner->hint, arrival_of(want))))
        return acquire(lock, goal, 0, timeout);
    return run_as_owner(owner, lock, want, timeout, interrupt_cursor_now(&handle->interrupts));
}

/* Each is a copy from which the compiler drops the branches for the other cases. */
SLOW_PATH static int read_again(shmrw_t *lock, int64_t timeout)
{
    if (is_stripe(lock))
        __builtin_unreachable();
    return acquire_again(lock, GOAL_READ, timeout);
}

SLOW_PATH static int read_stripe_again(shmrw_t *lock, int64_t timeout)
{
    return acquire_again(lock, GOAL_READ, timeout);
}

SLOW_PATH static int write_again(shmrw_t *lock, int64_t timeout)
{
    return acquire_again(lock, GOAL_WRITE, timeout);
}

FAST_PATH int handle_acquire(shmrw_t *lock, enum goal goal, unsigned reader_limit, int64_t timeout)
{
    struct participant *self = only_participant(lock);
    if (USUALLY(self) && is_ready(self)) {
        const struct interrupt_cursor interrupt =
            interrupt_cursor_now(&handle_of(lock)->interrupts);
        const struct want want = {goal, self->queue_number, reader_limit};
        /* With these known, the compiler drops the steps that would test them. */
        if (USUALLY(!self->word) && USUALLY(!self->timing.since))
            return request_run(self, want, timeout, interrupt);
    }
    if (self || reader_limit || goal == GOAL_STORE)
        return acquire(lock, goal, reader_limit, timeout);
    if (goal == GOAL_WRITE)
        return write_again(lock, timeout);
    return is_stripe(lock) ? read_stripe_again(lock, timeout) : read_again(lock, timeout);
}

/* Releasing */

SLOW_PATH static int release_to_pool(shmrw_t *lock)
{
    struct owner *owner = calling_owner(handle_of(lock));
    struct member *member = owner_find(owner, lock);
    if (RARELY(!member))
        return EPERM;
    if (RARELY(--member->participant.holds))
        return 0;
    owner_remove(owner, member);
    pool_begin_giving_back(member);
    /* Those whom it would wait for may be waiting for its other holds. */
    if (RARELY(request_release(&member->participant)) && owner_holds_nothing(owner))
        convoy_back_off(&member->participant);
    pool_give_back(member);
    return 0;
}

FAST_PATH int handle_release(shmrw_t *lock)
{
    struct participant *holder = only_participant(lock);
    if (RARELY(!holder))
        return release_to_pool(lock);
    if (RARELY(!is_holding(holder)))
        return EPERM;
    if (USUALLY(--holder->holds == 0) && RARELY(request_release(holder)))
        convoy_back_off(holder);
    return 0;
}

/* A semaphore's units, which belong to no owner */

SLOW_PATH static int take_unit_from_pool(struct handle *handle, int64_t timeout)
{
    const struct interrupt_cursor interrupt = interrupt_cursor_now(&handle->interrupts);
    struct owner *owner = calling_owner(handle);
    int error = pool_take_again(&handle->pool, &owner->hint, AS_WRITER)
                    ? 0
                    : take_member(handle, owner, AS_WRITER);
    if (error)
        return error;
    struct member *member = owner->hint.member;
    error = request_run(&member->participant, (struct want){.goal = GOAL_UNIT}, timeout, interrupt);
    pool_give_back(member);
    return error;
}

FAST_PATH int handle_take_unit(struct handle *handle, int64_t timeout)
{
    if (RARELY(!handle->is_simple))
        return take_unit_from_pool(handle, timeout);
    struct participant *self = first_participant(handle);
    const int error = is_ready(self) ? 0 : slot_ensure(self);
    return error ? error
                 : request_run(self, (struct want){.goal = GOAL_UNIT}, timeout,
                               interrupt_cursor_now(&handle->interrupts));
}

static inline int add_unit(const struct segment *segment)
{
    struct state *state = &segment->shared->state;
    uint64_t change = state->change;
    do {
        if (segment->identity.initial + change >= SHMRW_SEM_VALUE_MAX)
            return EOVERFLOW;
    } while (!atomic_compare_exchange_weak(&state->change, &change, change + 1));
    sleep_wake_front(segment);
    return 0;
}

FAST_PATH void handle_end_post(struct handle *handle, struct participant *taker)
{
    if (taker)
        convoy_end_post(taker);
    if (!handle->is_simple)
        pool_end_visit(&handle->pool);
}

FAST_PATH int handle_post_unit(struct handle *handle, struct participant **taker)
{
    *taker = NULL;
    if (segment_removed(&handle->segment))
        return EIDRM;
    /* A visit costs as much as the post, so only a handle that is made for threads pays for one. */
    if (!handle->is_simple)
        pool_begin_visit(&handle->pool);
    struct member *member = &handle->pool.first;
    while (member && !convoy_before_post(&member->participant))
        member = member->next;
    const int error = add_unit(&handle->segment);
    if (RARELY(member) && convoy_after_post(&member->participant))
        *taker = &member->participant;
    else
        handle_end_post(handle, member ? &member->participant : NULL);
    return error;
}
