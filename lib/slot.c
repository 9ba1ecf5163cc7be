#include "slot.h"

#include "process.h"
#include "queue.h"
#include "value.h"

#include <sched.h>

/* Call with the slot's byte locked. */
static void clear_up(struct shmrw_handle *handle, unsigned index)
{
    struct slot *slot = handle_slot(handle, index);
    const uint64_t word = slot->word;
    if (word_holds_write(word)) {
        value_recover(&handle->segment);
        if (word & WORD_RISKY)
            value_mark(&handle->segment, &slot->owner);
    }
    slot->awaits[EVENT_EXIT] = 0;
    slot->awaits[EVENT_ENTRY] = 0;
    slot->loan = 0;
    if (word) {
        handle_state(handle)->recoveries++;
        queue_evict(handle, index);
    }
    slot->owner.pid = 0;
}

bool slot_is_owned(struct segment *segment, unsigned index)
{
    return anchor_ask(&segment->anchor, BYTE_SLOTS + index) == BYTE_PINNED;
}

enum fate slot_adopt(struct shmrw_handle *handle, unsigned index)
{
    struct anchor *anchor = &handle->segment.anchor;
    if (slot_is_owned(&handle->segment, index))
        return FATE_ALIVE;
    if (!anchor_seize(anchor, BYTE_SLOTS + index))
        return FATE_BEING_CLEARED;
    clear_up(handle, index);
    anchor_release(anchor, BYTE_SLOTS + index);
    queue_announce(handle, index);
    return FATE_CLEARED;
}

struct search {
    const struct shmrw_handle *handle;
    unsigned step;
    unsigned index; /* the slot last offered */
};

/*
 * Each attempt walks the kernel's list of locks, so the first round tries only the slots that look
 * free. The second tries them all, and finds those of the dead.
 */
static bool offer_slot(void *context, unsigned *byte)
{
    struct search *search = context;
    const unsigned slots = search->handle->segment.identity.slots;
    while (search->step < 2 * slots) {
        search->index = search->step % slots;
        const bool first_round = search->step++ < slots;
        if (!first_round || handle_slot(search->handle, search->index)->owner.pid == 0) {
            *byte = BYTE_SLOTS + search->index;
            return true;
        }
    }
    return false;
}

static bool all_slots_owned(struct segment *segment)
{
    for (unsigned i = 0; i < segment->identity.slots; i++)
        if (!slot_is_owned(segment, i))
            return false;
    return true;
}

/* A slot that is being cleared cannot be pinned, but it will be free in a moment. */
static int pin_free_slot(struct shmrw_handle *handle)
{
    for (const int64_t until = clock_now() + GRACE_TIME;; clock_pause(GRACE_POLL)) {
        struct search search = {.handle = handle};
        const struct pin_request request = {offer_slot, &search,
                                            .lendable = handle->flags & SHMRW_TOOL_LENDABLE};
        const int error = anchor_pin_any(&handle->segment.anchor, &handle->pin, &request);
        handle->index = search.index;
        if (error != EBUSY)
            return error;
        if (all_slots_owned(&handle->segment) || clock_now() >= until)
            return EUSERS;
    }
}

static int pin_slot(struct shmrw_handle *handle)
{
    int error = pin_free_slot(handle);
    if (!error)
        error = segment_keep(&handle->segment);
    if (segment_removed(&handle->segment))
        error = EIDRM;
    if (error)
        anchor_unpin(&handle->pin);
    return error;
}

static void extend_reach(struct state *state, unsigned index)
{
    uint32_t reach = state->reach;
    while (reach <= index && !atomic_compare_exchange_weak(&state->reach, &reach, index + 1))
        continue;
}

/* A set too small for the machine gives an error, and such a machine has processors to spare. */
static bool has_several_processors(void)
{
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof allowed, &allowed) != 0 || CPU_COUNT(&allowed) > 1;
}

int slot_claim(struct shmrw_handle *handle)
{
    int error = process_generation(&handle->process_generation);
    if (!error)
        error = pin_slot(handle);
    if (error)
        return error;

    park_close(handle); /* after a fork, the bell is the parent's */
    extend_reach(handle_state(handle), handle->index);
    clear_up(handle, handle->index);
    handle->slot = handle_slot(handle, handle->index);
    process_describe(&handle->slot->owner);
    queue_announce(handle, handle->index);

    handle->word = 0;
    handle->holds = 0;
    handle->pace = (struct pace){0};
    handle->may_spin = has_several_processors();
    handle->generation = *handle->process_generation;
    return 0;
}

int slot_claim_after_fork(struct shmrw_handle *handle)
{
    const int cancel = cancel_disable();
    const int error = slot_claim(handle);
    cancel_restore(cancel);
    return error;
}

void slot_release(struct shmrw_handle *handle)
{
    if (!handle->slot || !handle_has_slot(handle))
        return;
    handle->slot->loan = 0;
    handle->slot->owner.pid = 0;
    handle->slot = NULL;
    anchor_unpin(&handle->pin);
}
