#include "protocol/sleep.h"

#include "os/clock.h"
#include "os/futex.h"
#include "os/process.h"
#include "protocol/change.h"
#include "segment/wake_sem.h"

#include <stdlib.h>
#include <sys/mman.h>

/* A crowd is more than this many handles that wait, or began a wait within CROWD_WINDOW. */
#define CROWD_SIZE   16
#define CROWD_WINDOW SECOND

/* The longest sleep that a waker may be unable to end. */
#define MISSED_WAKE_POLL (4 * MILLISECOND)

/* Each handle maps the wake semaphores of those it wakes. A process has some 65,000 mappings. */
#define KEPT_MAPPINGS_MAX 1024

static _Atomic unsigned kept_mappings;

static void forget_wake_sem(struct known_wake_sem *known)
{
    if (known->wake_sem)
        kept_mappings--;
    wake_sem_close(known->wake_sem);
    known->wake_sem = NULL;
}

static void ask_for_futex(const struct shmrw_handle *handle, uint32_t reason)
{
    struct state *state = handle_state(handle);
    if (!(state->futex_reasons & reason))
        state->futex_reasons |= reason;
}

static unsigned count_owners(const struct shmrw_handle *handle)
{
    const unsigned high_water = segment_high_water(handle->segment);
    unsigned owners = 0;
    for (unsigned i = 0; i < high_water; i++)
        owners += handle_slot(handle, i)->owner.pid != 0;
    return owners;
}

int sleep_open(struct shmrw_handle *handle)
{
    /* Those who asked have gone. If that is a mistake, the next failed wake-up asks again. */
    if (handle_state(handle)->futex_reasons && count_owners(handle) <= 1)
        handle_state(handle)->futex_reasons = 0;
    if (!wake_sem_usable(handle->segment)) {
        ask_for_futex(handle, FUTEX_FOR_OTHER_ABI);
        return 0;
    }
    /* Now, because a post may come from a signal handler, which cannot open it. */
    if (handle->segment->identity.kind == KIND_SEMAPHORE)
        return wake_sem_make(handle->segment, WAKE_SEM_COMMON, &handle->common_wake_sem);
    return 0;
}

void sleep_close(struct shmrw_handle *handle)
{
    for (unsigned i = 0; handle->wake_sems && i < handle->segment->identity.slots; i++)
        forget_wake_sem(&handle->wake_sems[i]);
    free(handle->wake_sems);
    handle->wake_sems = NULL;
    wake_sem_close(atomic_exchange(&handle->own_wake_sem, NULL));
}

/* Sleeping */

/* It goes by recent waits, because idle handles cost nothing and a dead owner leaves its pid. */
static bool in_crowd(struct shmrw_handle *handle)
{
    const int64_t now = clock_now();
    if (handle->crowd_seen_at && clock_within(CROWD_WINDOW, handle->crowd_seen_at, now))
        return true;
    const unsigned high_water = segment_high_water(handle->segment);
    unsigned waiters = 0;
    for (unsigned i = 0; i < high_water && waiters <= CROWD_SIZE; i++) {
        const struct slot *slot = handle_slot(handle, i);
        waiters += slot->owner.pid && (word_stage(slot->word) == STAGE_WAITING ||
                                       clock_within(CROWD_WINDOW, slot->since, now));
    }
    atomic_store_explicit(&handle->crowd_seen_at, waiters > CROWD_SIZE ? now : 0,
                          memory_order_relaxed);
    return waiters > CROWD_SIZE;
}

/*
 * A slot's wake semaphore passes to its later owners. Its token is recorded before it is made, so a
 * kill in between orphans nothing.
 */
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

/* NULL if the handle cannot have one. */
static sem_t *own_wake_sem(struct shmrw_handle *handle)
{
    if (!handle->own_wake_sem && wake_sem_usable(handle->segment))
        handle->own_wake_sem = find_own_wake_sem(handle);
    if (!handle->own_wake_sem)
        ask_for_futex(handle, FUTEX_FOR_NO_ACCESS);
    return handle->own_wake_sem;
}

struct sleep sleep_prepare(struct shmrw_handle *handle, unsigned wakers)
{
    const bool asked = handle_state(handle)->futex_reasons;
    const bool crowd = in_crowd(handle); /* in any case, since convoy.c uses what it finds */
    struct sleep sleep = {.futex = &handle->slot->sleeper};
    if (wakers & WAKER_RELEASE_1 || !(asked || crowd))
        sleep.wake_sem = own_wake_sem(handle);
    sleep.may_be_missed =
        sleep.wake_sem ? asked && wakers & WAKER_KNOWS_FUTEX : wakers & WAKER_RELEASE_1;
    *sleep.futex = sleep.wake_sem ? SLEEPER_ON_SEMAPHORE : SLEEPER_ON_FUTEX;
    return sleep;
}

/* Every handle has the common semaphore open already, so neither crowds nor privileges matter. */
struct sleep sleep_prepare_front(const struct shmrw_handle *handle)
{
    struct state *state = handle_state(handle);
    const struct sleep sleep = {
        .wake_sem = state->futex_reasons & FUTEX_FOR_OTHER_ABI ? NULL : handle->common_wake_sem,
        .futex = &state->front_sleeper,
    };
    *sleep.futex = sleep.wake_sem ? SLEEPER_ON_SEMAPHORE : SLEEPER_ON_FUTEX;
    return sleep;
}

void sleep_until(const struct sleep *sleep, int64_t until)
{
    if (sleep->may_be_missed)
        until = clock_earlier(until, clock_now() + MISSED_WAKE_POLL);
    if (sleep->wake_sem)
        wake_sem_wait(sleep->wake_sem, until);
    else
        futex_wait(sleep->futex, SLEEPER_ON_FUTEX, until);
}

/* Waking */

/* Returns what the word said. A sleeper that has yet to enter the kernel finds it changed. */
static uint32_t wake_if_on_futex(_Atomic uint32_t *sleeper)
{
    uint32_t seen = SLEEPER_ON_FUTEX;
    if (atomic_compare_exchange_strong(sleeper, &seen, SLEEPER_AWAKE))
        futex_wake_all(sleeper);
    return seen;
}

/* Opens it at the first use. Returns false if that fails, or if it cannot be kept open. */
static bool post_wake_sem(struct shmrw_handle *handle, unsigned index)
{
    if (!handle->wake_sems)
        handle->wake_sems = calloc(handle->segment->identity.slots, sizeof *handle->wake_sems);
    if (!handle->wake_sems)
        return false;
    struct known_wake_sem *known = &handle->wake_sems[index];
    const uint32_t token = handle_slot(handle, index)->sem_token;
    bool keep = true;
    if (!known->wake_sem || known->token != token) {
        forget_wake_sem(known);
        known->token = token;
        const int cancel = cancel_disable();
        const int error = wake_sem_open(handle->segment, token, &known->wake_sem);
        cancel_restore(cancel);
        if (error)
            return false;
        keep = ++kept_mappings <= KEPT_MAPPINGS_MAX;
    }
    sem_post(known->wake_sem);
    if (!keep)
        forget_wake_sem(known);
    return keep;
}

void sleep_wake_slot(struct shmrw_handle *handle, unsigned index)
{
    struct slot *slot = handle_slot(handle, index);
    const uint64_t word = slot->word;
    /* Release 1 does not write `sleeper`, so there it is whatever an earlier owner left. */
    if (!word ||
        (word & WORD_KNOWS_FUTEX && wake_if_on_futex(&slot->sleeper) != SLEEPER_ON_SEMAPHORE))
        return;
    if (!wake_sem_usable(handle->segment) || !post_wake_sem(handle, index))
        ask_for_futex(handle, FUTEX_FOR_NO_ACCESS);
}

void sleep_wake_self(struct shmrw_handle *handle)
{
    /*
     * Until it has a slot in this process, the slot and the semaphore are the parent's. This is
     * handle_has_slot without its relaxed loads, since the claim may be another thread's.
     */
    const uint64_t checked = handle->checked_generation;
    if (handle->generation != *handle->process_generation &&
        !(checked && process_has_generation(checked)))
        return;
    if (wake_if_on_futex(&handle->slot->sleeper) != SLEEPER_ON_SEMAPHORE)
        return;
    sem_t *wake_sem = handle->own_wake_sem;
    if (wake_sem)
        sem_post(wake_sem);
}

void sleep_wake_front(const struct shmrw_handle *handle)
{
    _Atomic uint32_t *sleeper = &handle_state(handle)->front_sleeper;
    if (*sleeper == SLEEPER_AWAKE)
        return;
    if (!handle->common_wake_sem) {
        if (wake_if_on_futex(sleeper) == SLEEPER_ON_SEMAPHORE)
            ask_for_futex(handle, FUTEX_FOR_OTHER_ABI);
        return;
    }
    const uint32_t way = atomic_exchange(sleeper, SLEEPER_AWAKE);
    const int callers_errno = errno;
    if (way == SLEEPER_ON_FUTEX)
        futex_wake_all(sleeper);
    else if (way != SLEEPER_AWAKE)
        sem_post(handle->common_wake_sem);
    errno = callers_errno;
}

/* If the segment cannot be mapped, the sleepers notice the removal at their next look. */
void sleep_wake_futexes(const struct segment *segment)
{
    struct segment attached = *segment;
    if (segment_attach(&attached) != 0)
        return;
    struct shared *shared = attached.shared;
    const unsigned high_water = segment_high_water(&attached);
    for (unsigned i = 0; i < high_water; i++)
        wake_if_on_futex(&shared->slots[i].sleeper);
    wake_if_on_futex(&shared->state.front_sleeper);
    change_announce(&shared->state);
    munmap(shared, attached.size);
}
