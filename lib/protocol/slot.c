#include "protocol/slot.h"

#include "os/process.h"
#include "protocol/queue.h"
#include "protocol/sleep.h"
#include "protocol/value_store.h"

#include <sched.h>
#include <sys/prctl.h>
#include <unistd.h>

/* How long a close waits for a spawned child to let go of the slot's byte lock. */
#define EXEC_TIMEOUT SECOND

struct search {
    const struct shmrw_handle *handle;
    unsigned step;
    unsigned index; /* the slot last offered */
};

/*
 * A slot that a dead owner left in the queue is recovered before it is claimed. Otherwise the
 * opener's byte lock would make the dead owner look alive, and a try would fail for nobody.
 */
static bool offered_slot_is_idle(void *context)
{
    const struct search *search = context;
    return !handle_slot(search->handle, search->index)->word;
}

/*
 * Each attempt walks the kernel's list of locks, so the first round tries only the slots that look
 * free. The second tries every idle slot, and finds those of the dead.
 */
static bool offer_slot(void *context, unsigned *byte)
{
    struct search *search = context;
    const unsigned slots = search->handle->segment->identity.slots;
    while (search->step < 2 * slots) {
        search->index = search->step % slots;
        const bool first_round = search->step++ < slots;
        if (offered_slot_is_idle(search) &&
            (!first_round || handle_slot(search->handle, search->index)->owner.pid == 0)) {
            *byte = BYTE_SLOTS + search->index;
            return true;
        }
    }
    return false;
}

/* Recovers one slot from the dead if it can. OWNER_ALIVE means that the living have them all. */
static enum owner_state make_room(struct shmrw_handle *handle)
{
    enum owner_state best = OWNER_ALIVE;
    for (unsigned i = 0; i < handle->segment->identity.slots; i++) {
        if (slot_is_owned(handle->segment, i))
            continue;
        if (handle_slot(handle, i)->word && slot_recover(handle, i) == OWNER_CLEARED)
            return OWNER_CLEARED;
        best = OWNER_BEING_CLEARED;
    }
    return best;
}

int64_t slot_recovery_grace(const struct shmrw_handle *handle)
{
    const uint64_t committed = handle_state(handle)->committed;
    uint64_t bytes = value_length(handle->segment);
    if (committed > bytes && committed - 1 <= handle->segment->identity.capacity)
        bytes = committed - 1;
    return GRACE_TIME + (int64_t)(bytes >> 20) * GRACE_PER_MIB;
}

/* A slot that another process is recovering cannot be locked, but it will be free in a moment. */
static int lock_free_slot(struct shmrw_handle *handle)
{
    for (struct grace grace = {0};;) {
        struct search search = {.handle = handle};
        const struct byte_request request = {offer_slot, offered_slot_is_idle, &search,
                                             .inheritable = handle->inheritable,
                                             .protect_file = true};
        const int error =
            lockfile_lock_any_byte(&handle->segment->lockfile, &handle->byte_lock, &request);
        handle->index = search.index;
        if (error != EBUSY)
            return error;
        const enum owner_state room = make_room(handle);
        if (room == OWNER_CLEARED)
            continue;
        if (room == OWNER_ALIVE || !grace_pause(&grace, slot_recovery_grace(handle), GRACE_POLL))
            return EUSERS;
    }
}

static int lock_slot(struct shmrw_handle *handle)
{
    int error = lock_free_slot(handle);
    if (!error)
        error = segment_cancel_removal(handle->segment);
    if (segment_removed(handle->segment))
        error = EIDRM;
    if (error)
        lockfile_unlock_byte(&handle->byte_lock);
    return error;
}

static void raise_high_water(struct state *state, unsigned index)
{
    uint32_t high_water = state->high_water;
    while (high_water <= index &&
           !atomic_compare_exchange_weak(&state->high_water, &high_water, index + 1))
        continue;
}

/* The call fails if cpu_set_t is too small for the machine, which then has many processors. */
static bool has_several_processors(void)
{
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof allowed, &allowed) != 0 || CPU_COUNT(&allowed) > 1;
}

static void record_owner(struct process_info *owner)
{
    if (prctl(PR_GET_NAME, owner->command) != 0)
        owner->command[0] = '\0';
    owner->pidns = process_pidns();
    owner->pid = getpid();
}

int slot_claim(struct shmrw_handle *handle)
{
    int error = process_generation(&handle->process_generation);
    if (!error)
        error = lock_slot(handle);
    if (error)
        return error;

    sleep_close(handle); /* after a fork, the wake semaphore is the parent's */
    raise_high_water(handle_state(handle), handle->index);
    recovery_clear_slot(handle, handle->index);
    handle->slot = handle_slot(handle, handle->index);
    record_owner(&handle->slot->owner);
    queue_announce(handle, handle->index);

    handle->segment->claimed_in = *handle->process_generation;
    handle->word = 0;
    handle->holds = 0;
    handle->reader_limit = 0;
    handle->loop_timing = (struct loop_timing){0};
    handle->may_spin = has_several_processors();
    const bool needs_checks =
        !process_generation_is_reliable() || byte_lock_needs_descriptor(&handle->byte_lock);
    handle->checked_generation = needs_checks ? *handle->process_generation : 0;
    handle->generation = needs_checks ? NO_GENERATION : *handle->process_generation;
    return 0;
}

int slot_claim_after_fork(struct shmrw_handle *handle)
{
    const int cancel = cancel_disable();
    const int error = slot_claim(handle);
    cancel_restore(cancel);
    return error;
}

int slot_ensure(struct shmrw_handle *handle)
{
    if (!handle_has_slot(handle))
        return slot_claim_after_fork(handle);
    if (handle->holds || !byte_lock_is_lost(&handle->byte_lock))
        return 0;
    /* The slot may have a new owner by now, so it is left as it is. */
    handle->checked_generation = 0;
    lockfile_unlock_byte(&handle->byte_lock);
    return slot_claim_after_fork(handle);
}

/* If the byte is locked again and the slot has a pid, that is its next owner. */
static bool released_byte_is_locked(struct shmrw_handle *handle)
{
    const unsigned byte = BYTE_SLOTS + handle->index;
    return lockfile_test_bytes(&handle->segment->lockfile, byte, 1) == EBUSY &&
           handle_slot(handle, handle->index)->owner.pid == 0;
}

static void await_byte_unlocked(struct shmrw_handle *handle)
{
    struct grace grace = {0};
    while (released_byte_is_locked(handle) && grace_pause(&grace, EXEC_TIMEOUT, GRACE_POLL))
        continue;
}

void slot_release(struct shmrw_handle *handle)
{
    if (!handle->slot || !handle_has_slot(handle))
        return;
    const bool lost = byte_lock_is_lost(&handle->byte_lock);
    if (!lost) {
        handle->slot->share_token = 0;
        handle->slot->owner.pid = 0;
    }
    handle->slot = NULL;
    if (!lockfile_unlock_byte(&handle->byte_lock) && !lost &&
        lockfile_seems_locked(&handle->segment->lockfile, BYTE_SLOTS + handle->index))
        await_byte_unlocked(handle);
}
