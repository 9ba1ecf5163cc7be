#include "api/handle.h"

#include "protocol/convoy.h"
#include "protocol/sleep.h"
#include "protocol/slot.h"

/* Whether it has its slot, with no need to ask the kernel. */
static inline bool is_ready(const struct participant *self)
{
    return USUALLY(generation_is_surely_current(&self->claimed_in));
}

FAST_PATH struct participant *handle_find_holder(shmrw_t *lock)
{
    struct handle *handle = handle_of(lock);
    if (handle->is_simple) {
        struct participant *first = first_participant(handle);
        return first->holds && has_slot(first) ? first : NULL;
    }
    struct member *member = owner_find(calling_owner(handle), lock);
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

/* The same as the fast path of handle_acquire, after a fork or within a hold. */
SLOW_PATH static int acquire_simply(struct handle *handle, struct want want, int64_t timeout)
{
    struct participant *self = first_participant(handle);
    const int error = slot_ensure(self);
    if (error || self->holds)
        return error ? error : nest(self, want.goal);
    return request_run(self, want, timeout, interrupt_cursor_now(&handle->interrupts));
}

static FAST_PATH int acquire_from_pool(shmrw_t *lock, struct want want, int64_t timeout)
{
    struct handle *handle = handle_of(lock);
    if (RARELY(handle->is_simple))
        return acquire_simply(handle, want, timeout);
    struct owner *owner = calling_owner(handle);
    int result = owner_prepare(owner);
    if (RARELY(result))
        return result;
    struct member *member = owner_find(owner, lock);
    if (RARELY(member))
        return nest(&member->participant, want.goal);

    const struct interrupt_cursor interrupt = interrupt_cursor_now(&handle->interrupts);
    result = pool_take(&handle->pool, &owner->hint);
    if (RARELY(result))
        return result;
    member = owner->hint.member;
    owner_add(owner, member, lock);
    want.queue_number = queue_number_of(lock);
    result = request_run(&member->participant, want, timeout, interrupt);
    if (RARELY(!acquired(result))) {
        owner_remove(owner, member);
        pool_give_back(member);
    }
    return result;
}

/* Two copies, since a plain read is much the shortest request if the compiler knows that it is one.
 */
SLOW_PATH static int read_from_pool(shmrw_t *lock, int64_t timeout)
{
    return acquire_from_pool(lock, (struct want){.goal = GOAL_READ}, timeout);
}

SLOW_PATH static int request_from_pool(shmrw_t *lock, enum goal goal, unsigned reader_limit,
                                       int64_t timeout)
{
    return acquire_from_pool(lock, (struct want){goal, .reader_limit = reader_limit}, timeout);
}

FAST_PATH int handle_acquire(shmrw_t *lock, enum goal goal, unsigned reader_limit, int64_t timeout)
{
    if (USUALLY(!is_stripe(lock))) {
        struct handle *handle = handle_of(lock);
        struct participant *self = first_participant(handle);
        if (USUALLY(handle->is_simple) && USUALLY(!self->holds) && is_ready(self))
            return request_run(self, (struct want){goal, 0, reader_limit}, timeout,
                               interrupt_cursor_now(&handle->interrupts));
    }
    return goal == GOAL_READ && !reader_limit
               ? read_from_pool(lock, timeout)
               : request_from_pool(lock, goal, reader_limit, timeout);
}

/* Releasing */

static FAST_PATH void release(struct participant *holder)
{
    if (RARELY(holder->holds > 1))
        holder->holds--;
    else if (RARELY(request_release(holder)))
        convoy_back_off(holder);
}

SLOW_PATH static int release_to_pool(shmrw_t *lock)
{
    struct owner *owner = calling_owner(handle_of(lock));
    struct member *member = owner_find(owner, lock);
    if (RARELY(!member))
        return EPERM;
    const bool last = member->participant.holds == 1;
    if (USUALLY(last)) {
        owner_remove(owner, member);
        pool_begin_giving_back(member);
    }
    release(&member->participant);
    if (USUALLY(last))
        pool_give_back(member);
    return 0;
}

FAST_PATH int handle_release(shmrw_t *lock)
{
    if (RARELY(is_stripe(lock)) || RARELY(!handle_of(lock)->is_simple))
        return release_to_pool(lock);
    struct participant *holder = handle_find_holder(lock);
    if (RARELY(!holder))
        return EPERM;
    release(holder);
    return 0;
}

/* A semaphore's units, which belong to no owner */

SLOW_PATH static int take_unit_from_pool(struct handle *handle, int64_t timeout)
{
    const struct interrupt_cursor interrupt = interrupt_cursor_now(&handle->interrupts);
    struct owner *owner = calling_owner(handle);
    int error = owner_prepare(owner);
    if (!error)
        error = pool_take(&handle->pool, &owner->hint);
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
