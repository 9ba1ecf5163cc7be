#include "protocol/death_recovery.h"

#include "protocol/queue.h"
#include "protocol/value_store.h"

void recovery_clear_slot(struct shmrw_handle *handle, unsigned index)
{
    struct slot *slot = handle_slot(handle, index);
    const uint64_t word = slot->word;
    if (word_holds_write(word)) {
        value_recover(handle->segment);
        if (word & WORD_MARK_ON_DEATH)
            value_mark(handle->segment, &slot->owner);
    }
    slot->awaits[EVENT_EXIT] = 0;
    slot->awaits[EVENT_ENTRY] = 0;
    slot->share_token = 0;
    if (word) {
        handle_state(handle)->recoveries++;
        queue_evict(handle, index);
    }
    slot->owner.pid = 0;
}

bool slot_is_owned(struct segment *segment, unsigned index)
{
    return lockfile_byte_state(&segment->lockfile, BYTE_SLOTS + index) == BYTE_OWNED;
}

enum owner_state slot_recover(struct shmrw_handle *handle, unsigned index)
{
    struct lockfile *lockfile = &handle->segment->lockfile;
    if (slot_is_owned(handle->segment, index))
        return OWNER_ALIVE;
    if (!lockfile_begin_recovery(lockfile, BYTE_SLOTS + index))
        return OWNER_BEING_CLEARED;
    recovery_clear_slot(handle, index);
    lockfile_end_recovery(lockfile, BYTE_SLOTS + index);
    queue_announce(handle, index);
    return OWNER_CLEARED;
}
