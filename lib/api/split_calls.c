#include "api/split_calls.h"

#include "api/open.h"
#include "api/semaphore.h"
#include "protocol/acquire.h"
#include "protocol/change.h"
#include "protocol/convoy.h"
#include "protocol/handle_pool.h"
#include "protocol/sleep.h"
#include "protocol/slot.h"
#include "protocol/value_store.h"
#include "protocol/wait.h"

#include <stdlib.h>

struct shmrw_split {
    struct shmrw_handle *handle; /* borrows its segment and common wake semaphore */
    struct shmrw_split_request request;
    struct wait wait;
    bool queued; /* and has not entered */
    bool timed;  /* for the convoy's back-off */
};

static void make_sibling(struct shmrw_handle *sibling, struct shmrw_handle *handle)
{
    *sibling = handle_without_slot(handle);
    sibling->interrupt = (struct interrupt_cursor){&sibling->interrupts, 0};
    sibling->common_wake_sem = handle->common_wake_sem;
}

int shmrw_split_open(shmrw_t **mapping, struct shmrw_split **first,
                     const struct shmrw_split_target *target)
{
    if (target->flags & ~(SHMRW_CREATE | SHMRW_EXCL | SHMRW_SYSV | SHMRW_NOYIELD))
        return EINVAL;
    const struct open_request request = {target->name, target->flags, &target->options,
                                         target->semaphore ? KIND_SEMAPHORE : KIND_LOCK,
                                         target->value};
    struct shmrw_handle *owner = malloc(sizeof *owner);
    struct shmrw_split *split = calloc(1, sizeof *split);
    const int error = owner && split ? open_handle(&split->handle, &request) : ENOMEM;
    if (error) {
        free(owner);
        free(split);
        return error;
    }
    make_sibling(owner, split->handle);
    *mapping = owner;
    *first = split;
    return 0;
}

unsigned shmrw_split_slots(const shmrw_t *mapping)
{
    return mapping->segment->identity.slots;
}

int shmrw_split_new(struct shmrw_split **split, shmrw_t *mapping)
{
    struct shmrw_handle *handle = malloc(sizeof *handle);
    *split = handle ? calloc(1, sizeof **split) : NULL;
    if (!*split) {
        free(handle);
        return ENOMEM;
    }
    make_sibling(handle, mapping);
    (*split)->handle = handle;
    return 0;
}

void shmrw_split_free(struct shmrw_split *split)
{
    process_notice_fork(); /* while the parent's byte lock is still in memory */
    slot_release(split->handle);
    sleep_close(split->handle);
    free(split->handle);
    free(split);
}

shmrw_t *shmrw_split_handle(const struct shmrw_split *split)
{
    return split->handle;
}

static enum access access_for(enum shmrw_split_goal goal)
{
    if (goal == SHMRW_SPLIT_READ)
        return ACCESS_READ;
    return goal == SHMRW_SPLIT_WRITE ? ACCESS_WRITE : ACCESS_WRITE_SAFELY;
}

/* Returns true if it need not wait. */
static bool take_place(struct shmrw_split *split)
{
    struct shmrw_handle *handle = split->handle;
    const struct shmrw_split_request *request = &split->request;
    split->queued = true;
    if (request->goal == SHMRW_SPLIT_UNIT)
        return semaphore_join(handle);
    split->timed = handle->loop_timing.since;
    if (split->timed)
        convoy_end_span(&handle->loop_timing);
    return acquire_join(handle, (struct lock_request){access_for(request->goal), request->limit}) ||
           wait_ends_by_spinning(handle, request->timeout);
}

int shmrw_split_join(struct shmrw_split *split, const struct shmrw_split_request *request)
{
    struct shmrw_handle *handle = split->handle;
    split->request = *request;
    if (segment_removed(handle->segment))
        return EIDRM;
    if (request->goal == SHMRW_SPLIT_CHANGE) {
        if (change_version(handle) != request->version)
            return 0;
        if (request->timeout <= 0)
            return ETIMEDOUT;
        wait_begin_unqueued(handle, &split->wait, request->timeout);
    } else {
        const int error = handle_surely_has_slot(handle) ? 0 : slot_ensure(handle);
        if (error || take_place(split))
            return error;
        wait_begin(handle, &split->wait, request->timeout);
    }
    wait_end(handle, &split->wait); /* this restores the thread's state, and keeps the wait's */
    return EAGAIN;
}

int shmrw_split_wait(struct shmrw_split *split, int64_t pause)
{
    struct shmrw_handle *handle = split->handle;
    split->wait.pause = pause;
    split->wait.has_slept = false;
    split->wait.is_split = true;
    int error = 0;
    if (split->request.goal == SHMRW_SPLIT_CHANGE)
        error = change_watch(handle, &split->wait, split->request.version);
    else if (split->request.goal == SHMRW_SPLIT_UNIT)
        error = semaphore_await_unit(handle, &split->wait);
    else
        error = wait_in_queue(handle, &split->wait);
    if (error == EINTR)
        return EAGAIN;
    if (error)
        shmrw_split_give_up(split);
    return error;
}

void shmrw_split_interrupt(struct shmrw_split *split)
{
    interrupt_issue(split->handle);
}

void shmrw_split_give_up(struct shmrw_split *split)
{
    if (split->queued)
        queue_give_up(split->handle);
    split->queued = false;
    split->handle->reader_limit = 0;
    interrupt_take(&split->handle->interrupt); /* one may have come too late for the wait */
}

int shmrw_split_enter(struct shmrw_split *split)
{
    struct shmrw_handle *handle = split->handle;
    split->queued = false;
    if (split->request.goal == SHMRW_SPLIT_CHANGE) {
        split->request.version = change_version(handle);
        return 0;
    }
    if (split->request.goal == SHMRW_SPLIT_UNIT) {
        semaphore_take_unit(handle);
        return 0;
    }
    handle->reader_limit = 0;
    const int result = acquire_enter(handle, access_for(split->request.goal));
    if (split->timed && acquired(result))
        convoy_begin_span(&handle->loop_timing);
    return result;
}

uint64_t shmrw_split_version(const struct shmrw_split *split)
{
    return split->request.version;
}

void shmrw_split_mark(struct shmrw_split *split)
{
    value_mark(split->handle->segment, &split->handle->slot->owner);
}

bool shmrw_split_leave(struct shmrw_split *split)
{
    if (!split->handle->holds)
        return false;
    split->handle->holds = 0;
    return acquire_leave(split->handle);
}

void shmrw_split_back_off(struct shmrw_split *split)
{
    convoy_back_off(split->handle, &split->handle->loop_timing);
}
