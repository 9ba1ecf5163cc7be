#include "protocol/wakeup.h"

#include "protocol/sleep.h"

SLOW_PATH void wakeup_wake_awaiting(struct shmrw_handle *handle, unsigned index, enum event event)
{
    /* If this erases a new sleeper's flag, that one has set `awaits` already and is found below. */
    handle_slot(handle, index)->awaited[event] = 0;
    const unsigned high_water = segment_high_water(handle->segment);
    for (unsigned i = 0; i < high_water; i++) {
        _Atomic uint16_t *awaits = &handle_slot(handle, i)->awaits[event];
        uint16_t named = *awaits;
        if ((named == index + 1 || named == AWAITS_ANY_SLOT) &&
            atomic_compare_exchange_strong(awaits, &named, 0)) {
            sleep_wake_slot(handle, i);
            handle->loop_timing.contended = true;
        }
    }
}

/* False if the slot has moved on since it was observed. */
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

/* Release 1 does not wake those who await any slot, whichever way they sleep. */
static unsigned wakers_of(const struct observed *awaited)
{
    if (!awaited)
        return WAKER_KNOWS_FUTEX;
    unsigned wakers = 0;
    for (enum event event = 0; event < EVENTS; event++)
        if (awaited[event].word)
            wakers |= awaited[event].word & WORD_KNOWS_FUTEX ? WAKER_KNOWS_FUTEX : WAKER_RELEASE_1;
    return wakers;
}

void wakeup_sleep(struct shmrw_handle *handle, const struct observed *awaited, int64_t until)
{
    const struct sleep sleep = sleep_prepare(handle, wakers_of(awaited));
    /* A removal or an interrupt wakes only a sleep that has been prepared, so check for them now.
     */
    if (subscribe_to(handle, awaited) && !segment_removed(handle->segment) &&
        !interrupt_pending(&handle->interrupt)) {
        sleep_until(&sleep, until);
        handle->loop_timing.contended = true;
    }
    handle->slot->awaits[EVENT_EXIT] = 0;
    handle->slot->awaits[EVENT_ENTRY] = 0;
    handle->slot->sleeper = SLEEPER_AWAKE;
}
