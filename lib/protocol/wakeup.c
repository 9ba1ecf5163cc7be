#include "protocol/wakeup.h"

#include "os/process.h"
#include "segment/wake_sem.h"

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
        uint16_t named = (uint16_t)(index + 1);
        if (*awaits == named && atomic_compare_exchange_strong(awaits, &named, 0)) {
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

void wakeup_sleep(struct shmrw_handle *handle, const struct observed awaited[EVENTS], int64_t until)
{
    if (!handle->own_wake_sem)
        handle->own_wake_sem = find_own_wake_sem(handle);
    /* A removal or an interruption rings only a wake semaphore that exists, so look for them now.
     */
    if (subscribe(handle, awaited[EVENT_EXIT], EVENT_EXIT) &&
        subscribe(handle, awaited[EVENT_ENTRY], EVENT_ENTRY) && !segment_removed(handle->segment) &&
        !handle->interrupted) {
        wake_sem_wait(handle->own_wake_sem, until);
        handle->loop_timing.contended = true;
    }
    handle->slot->awaits[EVENT_EXIT] = 0;
    handle->slot->awaits[EVENT_ENTRY] = 0;
}
