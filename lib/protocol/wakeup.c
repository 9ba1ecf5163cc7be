#include "protocol/wakeup.h"

#include "protocol/sleep.h"

SLOW_PATH void wakeup_wake_awaiting(struct participant *self, unsigned index, enum event event)
{
    /*
     * If this erases a new sleeper's flag, that one has set `awaits` already and is found below.
     * So the store must stay sequentially consistent, although `make weak-memory` passes without.
     */
    slot_at(self, index)->awaited[event] = 0;
    const unsigned high_water = segment_high_water(self->segment);
    for (unsigned i = 0; i < high_water; i++) {
        _Atomic uint16_t *awaits = &slot_at(self, i)->awaits[event];
        uint16_t named = *awaits;
        if ((named == index + 1 || named == AWAITS_ANY_SLOT) &&
            atomic_compare_exchange_strong(awaits, &named, 0)) {
            sleep_wake_slot(self, i);
            self->contended = true;
        }
    }
}

/* False if the slot has moved on since it was observed. */
static bool subscribe(struct participant *self, struct observed observed, enum event event)
{
    if (!observed.word)
        return true;
    self->slot->awaits[event] = (uint16_t)(observed.index + 1);
    slot_at(self, observed.index)->awaited[event] = 1;
    return word_in_queue(self, observed.index) == observed.word;
}

/* False if fewer readers than the limit are ahead by now. */
static bool subscribe_to_all_ahead(struct participant *self, unsigned reader_limit)
{
    self->slot->awaits[EVENT_EXIT] = AWAITS_ANY_SLOT;
    const unsigned high_water = segment_high_water(self->segment);
    unsigned ahead = 0;
    for (unsigned i = 0; i < high_water; i++) {
        if (word_is_ahead(word_in_queue(self, i), self->word)) {
            slot_at(self, i)->awaited[EVENT_EXIT] = 1;
            ahead += word_is_ahead(word_in_queue(self, i), self->word);
        }
    }
    return ahead >= reader_limit;
}

static bool subscribe_to(struct participant *self, const struct awaited *awaited)
{
    if (awaited->reader_limit)
        return subscribe_to_all_ahead(self, awaited->reader_limit);
    return subscribe(self, awaited->slots[EVENT_EXIT], EVENT_EXIT) &&
           subscribe(self, awaited->slots[EVENT_ENTRY], EVENT_ENTRY);
}

/* Release 1.0 does not wake those who await any slot, whichever way they sleep. */
static unsigned wakers_of(const struct awaited *awaited)
{
    unsigned wakers = awaited->reader_limit ? WAKER_KNOWS_FUTEX : 0;
    for (enum event event = 0; event < EVENTS; event++) {
        const uint64_t word = awaited->slots[event].word;
        if (word)
            wakers |= word & WORD_KNOWS_FUTEX ? WAKER_KNOWS_FUTEX : WAKER_RELEASE_1_0;
    }
    return wakers;
}

void wakeup_sleep(struct participant *self, const struct awaited *awaited,
                  const struct interrupt_cursor *interrupt, int64_t until)
{
    const struct sleep sleep = sleep_prepare(self, wakers_of(awaited));
    /* A removal or an interrupt wakes only a sleep that has been prepared, so check now. */
    if (subscribe_to(self, awaited) && !segment_removed(self->segment) &&
        !interrupt_pending(interrupt)) {
        sleep_until(&sleep, until);
        self->contended = true;
    }
    self->slot->awaits[EVENT_EXIT] = 0;
    self->slot->awaits[EVENT_ENTRY] = 0;
    self->slot->sleeper = SLEEPER_AWAKE;
}
