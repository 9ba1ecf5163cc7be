#include "park.h"

#include "bell.h"
#include "process.h"

/* musl lets a process have 256 named semaphores open, and the program may want some too. */
#ifdef __GLIBC__
#define BELLS_OPEN_MAX SHMRW_SLOTS_MAX
#else
#define BELLS_OPEN_MAX 32
#endif

static void forget_bell(struct shmrw_handle *handle, struct known_bell *known)
{
    if (!known->bell)
        return;
    bell_close(known->bell);
    known->bell = NULL;
    handle->bells_open--;
}

static void forget_bells(struct shmrw_handle *handle)
{
    for (unsigned i = 0; handle->bells_open > 0; i++)
        forget_bell(handle, &handle->bells[i]);
}

void park_close(struct shmrw_handle *handle)
{
    forget_bells(handle);
    bell_close(atomic_exchange(&handle->own_bell, NULL));
}

/* A slot's bell passes to its later owners. The token is recorded first, so none is ever lost. */
static sem_t *find_own_bell(struct shmrw_handle *handle)
{
    sem_t *bell = NULL;
    uint32_t token = handle->slot->sem_token;
    if (token != BELL_COMMON && bell_open(&handle->segment, token, &bell) != ENOENT)
        return bell;
    if (object_random(&token, sizeof token) != 0)
        return NULL;
    token |= 1;
    handle->slot->sem_token = token;
    bell_make(&handle->segment, token, &bell);
    return bell;
}

static void ring_slot(struct shmrw_handle *handle, unsigned index)
{
    struct known_bell *known = &handle->bells[index];
    const uint32_t token = handle_slot(handle, index)->sem_token;
    if (!known->bell || known->token != token) {
        forget_bell(handle, known);
        if (handle->bells_open == BELLS_OPEN_MAX)
            forget_bells(handle);
        const int cancel = cancel_disable();
        const int error = bell_open(&handle->segment, token, &known->bell);
        cancel_restore(cancel);
        if (error)
            return;
        known->token = token;
        handle->bells_open++;
    }
    sem_post(known->bell);
}

SLOW_PATH void park_wake_awaiting(struct shmrw_handle *handle, unsigned index, enum event event)
{
    /* A sleeper whose flag this wipes out had set `awaits` before, and is found below. */
    handle_slot(handle, index)->awaited[event] = 0;
    const unsigned reach = segment_reach(&handle->segment);
    for (unsigned i = 0; i < reach; i++) {
        _Atomic uint16_t *awaits = &handle_slot(handle, i)->awaits[event];
        uint16_t named = (uint16_t)(index + 1);
        if (*awaits == named && atomic_compare_exchange_strong(awaits, &named, 0)) {
            ring_slot(handle, i);
            handle->pace.crowded = true;
        }
    }
}

/* False if the slot has moved on since it was sighted. */
static bool subscribe(struct shmrw_handle *handle, struct sighting sighting, enum event event)
{
    if (!sighting.word)
        return true;
    struct slot *other = handle_slot(handle, sighting.index);
    handle->slot->awaits[event] = (uint16_t)(sighting.index + 1);
    other->awaited[event] = 1;
    return other->word == sighting.word;
}

void park_sleep(struct shmrw_handle *handle, const struct sighting awaited[EVENTS], int64_t until)
{
    if (!handle->own_bell)
        handle->own_bell = find_own_bell(handle);
    /* A removal or an interruption rings only a bell that exists, so look for them now. */
    if (subscribe(handle, awaited[EVENT_EXIT], EVENT_EXIT) &&
        subscribe(handle, awaited[EVENT_ENTRY], EVENT_ENTRY) &&
        !segment_removed(&handle->segment) && !handle->interrupted) {
        bell_sleep(handle->own_bell, until);
        handle->pace.crowded = true;
    }
    handle->slot->awaits[EVENT_EXIT] = 0;
    handle->slot->awaits[EVENT_ENTRY] = 0;
}
