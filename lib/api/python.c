#include "api/python.h"

#include "api/handle.h"
#include "protocol/convoy.h"
#include "protocol/sleep.h"
#include "protocol/value.h"
#include "segment/wake_sem.h"

struct shmrw_call {
    struct handle *handle;
    struct member *member; /* while it waits or holds, unless it waits for a change */
    struct pool_hint hint;
    struct request request;
    struct interrupts interrupts;
    bool queued; /* and has not entered */
};

const size_t shmrw_call_size = sizeof(struct shmrw_call);

struct shmrw_facts shmrw_facts_of(shmrw_t *lock)
{
    const struct segment *segment = &handle_of(lock)->segment;
    return (struct shmrw_facts){segment->identity.id, (size_t)segment->identity.capacity,
                                segment->identity.slots, segment->stripes};
}

bool shmrw_slots_are_scarce(shmrw_t *lock)
{
    const struct segment *segment = &handle_of(lock)->segment;
    const unsigned half = segment->identity.slots / 2;
    return segment_high_water(segment) > half && segment_count_owners(segment) > half;
}

bool shmrw_is_marked(shmrw_t *lock)
{
    return segment_queue(&handle_of(lock)->segment, queue_number_of(lock))->marked;
}

void shmrw_trim_slots(shmrw_t *lock, unsigned keep)
{
    pool_trim(&handle_of(lock)->pool, keep);
}

void shmrw_sleep_on(sem_t *sem, int64_t span)
{
    wake_sem_wait(sem, clock_now() + span);
}

static void give_back_unless_holding(struct shmrw_call *call)
{
    if (call->member && !call->member->participant.holds) {
        pool_give_back(call->member);
        call->member = NULL;
    }
}

static int join(struct shmrw_call *call, int64_t timeout)
{
    struct request *request = &call->request;
    if (segment_removed(request->segment))
        return EIDRM;
    if (request->want.goal == GOAL_CHANGE && current_version(request->segment) != request->version)
        return 0;
    if (request->want.goal == GOAL_CHANGE)
        return timeout > 0 ? EAGAIN : ETIMEDOUT;
    const int error =
        call->member ? 0 : pool_take(&call->handle->pool, &call->hint, arrival_of(request->want));
    if (error)
        return error == EAGAIN ? ENOMEM : error; /* from mmap, and not a place in the queue */
    call->member = call->hint.member;
    request->participant = &call->member->participant;
    return request_join(request->participant, request->want, timeout);
}

int shmrw_call_join(struct shmrw_call *call, shmrw_t *lock, const struct shmrw_wish *wish)
{
    static_assert((int)SHMRW_GOAL_CHANGE == (int)GOAL_CHANGE, "the two lists of goals are alike");
    struct request *request = &call->request;
    call->handle = handle_of(lock);
    request->want = (struct want){(enum goal)wish->goal, queue_number_of(lock), wish->limit};
    request->participant = NULL;
    request->segment = &call->handle->segment;
    request->version = wish->version;
    request->wait.has_slept = false;
    const int error = join(call, wish->timeout);
    call->queued = !error || error == EAGAIN;
    if (!call->queued)
        give_back_unless_holding(call);
    if (error != EAGAIN || request_spin(request, wish->enters_later ? 0 : wish->timeout))
        return error == EAGAIN ? 0 : error;
    /* It counts in the totals, since a task sleeps even if no thread does so for it. */
    request->wait = (struct wait){{&call->interrupts, call->interrupts.issued},
                                  .has_slept = wish->timeout > 0,
                                  .in_parts = true};
    request_begin_waiting(request, wish->timeout);
    return EAGAIN;
}

static void give_up(struct shmrw_call *call, int reason)
{
    if (!call->queued)
        return;
    call->queued = false;
    request_give_up(&call->request, reason);
    give_back_unless_holding(call);
}

int shmrw_call_wait(struct shmrw_call *call, int64_t pause)
{
    struct wait *wait = &call->request.wait;
    wait->pause = pause;
    wait->pause_due = pause == SHMRW_NO_SLEEP;
    wait->grace_cut_short = false;
    const int error = request_wait(&call->request);
    if (error == EINTR || (error == ETIMEDOUT && wait->grace_cut_short))
        return EAGAIN;
    if (error)
        give_up(call, error);
    return error;
}

/* The wait may be giving the member back just now. Waking its next user then does no harm. */
void shmrw_call_interrupt(struct shmrw_call *call)
{
    call->interrupts.issued++;
    if (call->request.participant)
        sleep_wake_self(call->request.participant);
    sleep_wake_slotless(call->request.segment);
}

void shmrw_call_give_up(struct shmrw_call *call)
{
    give_up(call, ECANCELED);
}

int shmrw_call_enter(struct shmrw_call *call, uint64_t *version)
{
    const struct request *request = &call->request;
    call->queued = false;
    if (request->want.goal == GOAL_CHANGE) {
        if (version)
            *version = current_version(request->segment);
        return 0;
    }
    const int result = request_enter(request->participant, request->want.goal);
    give_back_unless_holding(call);
    return result;
}

void shmrw_call_set_mark(struct shmrw_call *call, bool marked)
{
    const struct participant *self = &call->member->participant;
    if (marked)
        death_mark(self->segment, self->queue_number, &self->slot->owner);
    else
        self->queue->marked = 0;
}

int shmrw_call_store(struct shmrw_call *call, const void *value, size_t size)
{
    return value_replace(&call->member->participant, value, size);
}

void shmrw_call_downgrade(struct shmrw_call *call)
{
    queue_downgrade(&call->member->participant);
}

static void back_off(void *participant)
{
    convoy_back_off(participant);
}

void shmrw_call_leave(struct shmrw_call *call, shmrw_pause *pause)
{
    struct member *member = call->member;
    call->member = NULL;
    pool_begin_giving_back(member);
    if (request_release(&member->participant) && pause)
        pause(back_off, &member->participant);
    pool_give_back(member);
}

int shmrw_post_unit(shmrw_sem_t *sem, shmrw_pause *pause)
{
    struct handle *handle = handle_of((shmrw_t *)sem);
    struct participant *taker = NULL;
    const int error = handle_post_unit(handle, &taker);
    if (taker && pause)
        pause(back_off, taker);
    if (taker)
        handle_end_post(handle, taker);
    return error;
}
