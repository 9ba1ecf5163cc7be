#include "protocol/request.h"

#include "protocol/convoy.h"
#include "protocol/value_memory.h"

static inline int join_for_unit(struct participant *self, int64_t timeout)
{
    if (timeout <= 0 && segment_amount(self->segment) == 0)
        return ETIMEDOUT;
    convoy_before_unit(self);
    queue_join(self, 0, AS_WRITER);
    return queue_clear_by_hints(self, false) && segment_amount(self->segment) > 0 ? 0 : EAGAIN;
}

FAST_PATH int request_join(struct participant *self, struct want want, int64_t timeout)
{
    if (want.goal == GOAL_UNIT)
        return join_for_unit(self, timeout);
    if (want.goal == GOAL_UPGRADE) {
        if (!queue_join_as_upgrade(self))
            return EBUSY;
        return queue_clear_by_hints(self, false) ? 0 : EAGAIN;
    }
    convoy_before_request(self);
    queue_join(self, want.queue_number, arrival_of(want));
    if (RARELY(want.reader_limit))
        return wait_is_needless(self, want.reader_limit) ? 0 : EAGAIN;
    return USUALLY(queue_clear_by_hints(self, want.goal == GOAL_READ)) ? 0 : EAGAIN;
}

bool request_spin(const struct request *request, int64_t timeout)
{
    const struct participant *self = request->participant;
    if (request->want.goal == GOAL_CHANGE)
        return false;
    const bool spins = timeout > 0 && self->may_spin;
    if (request->want.goal == GOAL_UNIT)
        return spins && wait_spin_for_unit(self);
    return spins ? wait_spin_for_turn(self, request->want.reader_limit)
                 : wait_is_needless(self, request->want.reader_limit);
}

void request_begin_waiting(struct request *request, int64_t timeout)
{
    const int64_t now = wait_begin(&request->wait, timeout);
    if (request->want.goal != GOAL_CHANGE)
        queue_begin_waiting(request->participant, request->want.reader_limit, now, timeout);
}

int request_wait(struct request *request)
{
    struct participant *self = request->participant;
    struct wait *wait = &request->wait;
    if (request->want.goal == GOAL_CHANGE)
        return wait_for_change(request->segment, request->version, wait);
    const int error = request->want.goal == GOAL_UNIT
                          ? wait_for_unit(self, wait)
                          : wait_for_turn(self, request->want.reader_limit, wait);
    if (!error) {
        wait_count(self, wait, 0);
        wait->has_slept = false; /* counted, even if it gives up after all */
    }
    return error;
}

SLOW_PATH static void leave_unserved(struct participant *self, enum goal goal)
{
    if (goal == GOAL_UPGRADE) {
        queue_cancel_upgrade(self);
        return;
    }
    queue_give_up(self);
    if (goal == GOAL_UNIT)
        convoy_after_unit(self, false);
    else
        convoy_after_request(self, false);
}

void request_give_up(struct request *request, int reason)
{
    if (request->want.goal == GOAL_CHANGE)
        return;
    leave_unserved(request->participant, request->want.goal);
    wait_count(request->participant, &request->wait, reason);
}

/* Nobody else subtracts, so a unit that the front waiter has seen is still there. */
static inline void take_unit(struct participant *self)
{
    if (word_stage(self->word) != STAGE_HOLDING)
        queue_enter(self, 0);
    state_of(self)->change--;
    queue_leave(self);
    convoy_after_unit(self, true);
}

FAST_PATH int request_enter(struct participant *self, enum goal goal)
{
    if (goal == GOAL_UNIT) {
        take_unit(self);
        return 0;
    }
    if (goal != GOAL_UPGRADE && RARELY(segment_removed(self->segment))) {
        leave_unserved(self, goal);
        return EIDRM;
    }
    if (goal == GOAL_READ)
        queue_enter(self, WORD_READER);
    else
        queue_enter(self,
                    goal == GOAL_STORE || self->flags & SHMRW_NOMARK ? 0 : WORD_MARK_ON_DEATH);
    self->holds = 1;
    if (goal != GOAL_UPGRADE)
        convoy_after_request(self, true);
    return request_result(self);
}

/*
 * A handler that ran between two sleeps would go unnoticed, and no semaphore call takes a signal
 * mask. So an interruptible wait blocks signals throughout, and lets them in where it can tell.
 */
int request_block(struct request *request, int64_t timeout)
{
    if (request_spin(request, timeout))
        return 0;
    sigset_t caller_mask;
    const bool by_signals = request->wait.interrupt.source->by_signals;
    if (by_signals) {
        signals_block(&caller_mask);
        request->wait.caller_mask = &caller_mask;
    }
    const int cancel = cancel_disable();
    request_begin_waiting(request, timeout);
    const int error = request_wait(request);
    if (error)
        request_give_up(request, error);
    cancel_restore(cancel);
    request->wait.caller_mask = NULL;
    if (by_signals)
        signals_restore(&caller_mask);
    return error;
}

SLOW_PATH static int block_and_enter(struct participant *self, enum goal goal,
                                     unsigned reader_limit, int64_t timeout,
                                     struct interrupt_cursor interrupt)
{
    struct request request = {
        {goal, self->queue_number, reader_limit}, self, .wait.interrupt = interrupt};
    const int error = request_block(&request, timeout);
    return error ? error : request_enter(self, goal);
}

FAST_PATH int request_run(struct participant *self, struct want want, int64_t timeout,
                          struct interrupt_cursor interrupt)
{
    const int error = request_join(self, want, timeout);
    if (USUALLY(!error))
        return request_enter(self, want.goal);
    return error == EAGAIN ? block_and_enter(self, want.goal, want.reader_limit, timeout, interrupt)
                           : error;
}

FAST_PATH bool request_release(struct participant *self)
{
    if (RARELY(state_of(self)->kept.bytes) && self->queue_number == 0)
        value_memory_release_if_expired(self->segment);
    self->holds = 0;
    convoy_before_release(self);
    queue_leave(self);
    return convoy_after_release(self);
}

void request_abandon(struct participant *self)
{
    const int cancel = cancel_disable();
    death_end_hold(self->segment, self->index);
    queue_announce(self, self->index);
    self->word = 0;
    self->holds = 0;
    cancel_restore(cancel);
}
