#include "protocol/wakeup.h"

#include "os/process.h"
#include "segment/wake_sem.h"

#include <stdlib.h>

/* musl lets a process have 256 named semaphores open, and the program may want some too. */
#ifdef __GLIBC__
#define WAKE_SEMS_OPEN_MAX SHMRW_SLOTS_MAX
#else
#define WAKE_SEMS_OPEN_MAX 32
#endif

static void forget_wake_sem(struct shmrw_handle *handle, struct known_wake_sem *known)
{
    if (!known->wake_sem)
        return;
    wake_sem_close(known->wake_sem);
    known->wake_sem = NULL;
    handle->wake_sems_open--;
}

static void forget_wake_sems(struct shmrw_handle *handle)
{
    for (unsigned i = 0; handle->wake_sems_open > 0; i++)
        forget_wake_sem(handle, &handle->wake_sems[i]);
}

void wakeup_close(struct shmrw_handle *handle)
{
    forget_wake_sems(handle);
    free(handle->wake_sems);
    handle->wake_sems = NULL;
    wake_sem_close(atomic_exchange(&handle->own_wake_sem, NULL));
}

/* A slot's wake semaphore passes to its later owners. The token is recorded first, so none is ever
 * lost. */
static sem_t *find_own_wake_sem(struct shmrw_handle *handle)
{
    sem_t *wake_sem = NULL;
    uint32_t token = handle->slot->sem_token;
    if (token != WAKE_SEM_COMMON && wake_sem_open(handle->segment, token, &wake_sem) != ENOENT)
        return wake_sem;
    if (random_bytes(&token, sizeof token) != 0)
        return NULL;
    token |= 1;
    handle->slot->sem_token = token;
    wake_sem_make(handle->segment, token, &wake_sem);
    return wake_sem;
}

static void wake_slot(struct shmrw_handle *handle, unsigned index)
{
    if (!handle->wake_sems)
        handle->wake_sems = calloc(handle->segment->identity.slots, sizeof *handle->wake_sems);
    if (!handle->wake_sems)
        return;
    struct known_wake_sem *known = &handle->wake_sems[index];
    const uint32_t token = handle_slot(handle, index)->sem_token;
    if (!known->wake_sem || known->token != token) {
        forget_wake_sem(handle, known);
        if (handle->wake_sems_open == WAKE_SEMS_OPEN_MAX)
            forget_wake_sems(handle);
        const int cancel = cancel_disable();
        const int error = wake_sem_open(handle->segment, token, &known->wake_sem);
        cancel_restore(cancel);
        if (error)
            return;
        known->token = token;
        handle->wake_sems_open++;
    }
    sem_post(known->wake_sem);
}

SLOW_PATH void wakeup_wake_awaiting(struct shmrw_handle *handle, unsigned index, enum event event)
{
    /* A sleeper whose flag this wipes out had set `awaits` before, and is found below. */
    handle_slot(handle, index)->awaited[event] = 0;
    const unsigned high_water = segment_high_water(handle->segment);
    for (unsigned i = 0; i < high_water; i++) {
        _Atomic uint16_t *awaits = &handle_slot(handle, i)->awaits[event];
        uint16_t named = *awaits;
        if ((named == index + 1 || named == AWAITS_ANY_SLOT) &&
            atomic_compare_exchange_strong(awaits, &named, 0)) {
            wake_slot(handle, i);
            handle->loop_timing.contended = true;
        }
    }
}

/* False if the slot has moved on since it was sighted. */
static bool subscribe(struct shmrw_handle *handle, struct observed observed, enum event event)
{
    if (!observed.word)
        return true;
    struct slot *other = handle_slot(handle, observed.index);
    handle->slot->awaits[event] = (uint16_t)(observed.index + 1);
    other->awaited[event] = 1;
    return other->word == observed.word;
}

/* False if fewer readers than the handle's limit are ahead by now. */
static bool subscribe_to_all_ahead(struct shmrw_handle *handle)
{
    handle->slot->awaits[EVENT_EXIT] = AWAITS_ANY_SLOT;
    const unsigned high_water = segment_high_water(handle->segment);
    unsigned ahead = 0;
    for (unsigned i = 0; i < high_water; i++) {
        struct slot *other = handle_slot(handle, i);
        if (word_is_ahead(other->word, handle->word)) {
            other->awaited[EVENT_EXIT] = 1;
            ahead += word_is_ahead(other->word, handle->word);
        }
    }
    return ahead >= handle->reader_limit;
}

static bool subscribe_to(struct shmrw_handle *handle, const struct observed *awaited)
{
    if (!awaited)
        return subscribe_to_all_ahead(handle);
    return subscribe(handle, awaited[EVENT_EXIT], EVENT_EXIT) &&
           subscribe(handle, awaited[EVENT_ENTRY], EVENT_ENTRY);
}

void wakeup_sleep(struct shmrw_handle *handle, const struct observed *awaited, int64_t until)
{
    if (!handle->own_wake_sem)
        handle->own_wake_sem = find_own_wake_sem(handle);
    /* A removal or an interrupt posts only to a semaphore that exists, so look for them now. */
    if (subscribe_to(handle, awaited) && !segment_removed(handle->segment) &&
        !interrupt_pending(&handle->interrupt)) {
        wake_sem_wait(handle->own_wake_sem, until);
        handle->loop_timing.contended = true;
    }
    handle->slot->awaits[EVENT_EXIT] = 0;
    handle->slot->awaits[EVENT_ENTRY] = 0;
}

void wakeup_interrupt(struct shmrw_handle *handle)
{
    /* Until it has a slot in this process, the semaphore is the parent's and about to be closed. */
    sem_t *own = handle->generation == *handle->process_generation ? handle->own_wake_sem : NULL;
    if (own)
        sem_post(own);
}

void wakeup_semaphore_front(const struct shmrw_handle *handle)
{
    struct state *state = handle_state(handle);
    if (state->sem_waiter_asleep && atomic_exchange(&state->sem_waiter_asleep, 0)) {
        const int callers_errno = errno;
        sem_post(handle->common_wake_sem);
        errno = callers_errno;
    }
}
