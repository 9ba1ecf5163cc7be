#include "protocol/slot.h"

#include "os/process.h"
#include "protocol/queue.h"

#include <sched.h>
#include <sys/prctl.h>
#include <unistd.h>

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
    const unsigned slots = search->handle->segment->identity.slots;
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
static int lock_free_slot(struct shmrw_handle *handle)
{
    for (const int64_t until = clock_now() + GRACE_TIME;; clock_pause(GRACE_POLL)) {
        struct search search = {.handle = handle};
        const struct byte_request request = {offer_slot, &search,
                                             .inheritable = handle->inheritable};
        const int error =
            lockfile_lock_any_byte(&handle->segment->lockfile, &handle->byte_lock, &request);
        handle->index = search.index;
        if (error != EBUSY)
            return error;
        if (all_slots_owned(handle->segment) || clock_now() >= until)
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

/* A set too small for the machine gives an error, and such a machine has processors to spare. */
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

    wakeup_close(handle); /* after a fork, the wake semaphore is the parent's */
    raise_high_water(handle_state(handle), handle->index);
    recovery_clear_slot(handle, handle->index);
    handle->slot = handle_slot(handle, handle->index);
    record_owner(&handle->slot->owner);
    queue_announce(handle, handle->index);

    handle->word = 0;
    handle->holds = 0;
    handle->loop_timing = (struct loop_timing){0};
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
    handle->slot->share_token = 0;
    handle->slot->owner.pid = 0;
    handle->slot = NULL;
    lockfile_unlock_byte(&handle->byte_lock);
}
