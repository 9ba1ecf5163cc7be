#include "api/tool_calls.h"

#include "api/open.h"
#include "api/remove.h"
#include "api/rwlock.h"
#include "os/process.h"
#include "protocol/queue.h"
#include "protocol/slot.h"
#include "protocol/value_store.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

int shmrw_tool_open(shmrw_t **lock, const char *name, int flags,
                    const struct shmrw_options *options)
{
    const struct open_request request = {name, flags, options, .kind = KIND_LOCK};
    return open_handle(lock, &request);
}

size_t shmrw_tool_capacity(const shmrw_t *lock)
{
    return (size_t)lock->segment->identity.capacity;
}

int shmrw_tool_wrlock_safely(shmrw_t *lock, int64_t timeout_ns)
{
    return rwlock_write_safely(lock, timeout_ns);
}

void shmrw_tool_mark(shmrw_t *lock, pid_t pid, const char *command)
{
    struct process_info writer = {.pid = pid, .pidns = lock->slot->owner.pidns};
    (void)snprintf(writer.command, sizeof writer.command, "%s", command);
    value_mark(lock->segment, &writer);
}

static bool has_no_name(const struct lockfile *lockfile)
{
    struct stat file;
    return fstat(lockfile->fd, &file) == 0 && file.st_nlink == 0;
}

bool shmrw_tool_is_deleted(shmrw_t *lock)
{
    /* The name gives no answer if it now leads to a file that the caller may not open. */
    struct lockfile *lockfile = &lock->segment->lockfile;
    const int error = lockfile_check_name(lockfile);
    const bool gone = error == EIDRM || (error && has_no_name(lockfile));
    /* Only now, since shmrw_unlink sets the phase before it removes the name. */
    return gone && !segment_removed(lock->segment);
}

void shmrw_tool_close_deleted(shmrw_t *lock)
{
    struct segment *segment = lock->segment;
    shmrw_unlock(lock);
    slot_release(lock);
    /* A file that was only renamed is still a lock. */
    if (has_no_name(&segment->lockfile) &&
        lockfile_test_bytes(&segment->lockfile, BYTE_SLOTS, segment->identity.slots) == 0)
        remove_parts(segment);
    shmrw_close(lock);
}

int shmrw_tool_share_slot(shmrw_t *lock, struct shmrw_tool_share *share)
{
    uint32_t token = 0;
    const int error = lock->byte_lock.fd < 0 ? EINVAL : random_bytes(&token, sizeof token);
    if (error)
        return error;
    *share = (struct shmrw_tool_share){lock, lock->byte_lock.fd, token | 1};
    queue_record_entry(lock);
    lock->slot->share_token = share->token;
    return 0;
}

void shmrw_tool_set_owner(const struct shmrw_tool_share *share, pid_t pid, const char *command)
{
    /* The token is cleared before the byte is unlocked, so if it is there the slot is ours. */
    struct slot *slot = share->lock->slot;
    if (slot->share_token != share->token)
        return;
    (void)snprintf(slot->owner.command, sizeof slot->owner.command, "%s", command);
    slot->owner.pid = pid;
}

void shmrw_tool_end_share(const struct shmrw_tool_share *share)
{
    lockfile_unlock_description(share->fd);
}

void shmrw_tool_leave_share(const struct shmrw_tool_share *share)
{
    close(share->fd);
    /* A waiter would do this too, but only at its next probe. */
    slot_recover(share->lock, share->lock->index);
}

bool shmrw_tool_any_shared(const shmrw_t *lock)
{
    const unsigned high_water = segment_high_water(lock->segment);
    for (unsigned i = 0; i < high_water; i++)
        if (handle_slot(lock, i)->share_token)
            return true;
    return false;
}

static int list_users(struct segment *segment, struct shmrw_tool_user **users, unsigned *count)
{
    const unsigned high_water = segment_high_water(segment);
    *users = calloc(high_water + 1, sizeof **users);
    if (!*users)
        return ENOMEM;
    const uint32_t own_pidns = process_pidns();
    *count = 0;
    for (unsigned i = 0; i < high_water; i++) {
        const struct slot *slot = &segment->shared->slots[i];
        const pid_t pid = slot->owner.pid;
        if (!pid || !slot_is_owned(segment, i))
            continue;
        struct shmrw_tool_user *user = &(*users)[(*count)++];
        user->pid = pid;
        user->other_ns = namespaces_differ(slot->owner.pidns, own_pidns);
        user->holding = word_stage(slot->word) == STAGE_HOLDING;
        user->share_token = slot->share_token;
        memcpy(user->command, slot->owner.command, sizeof user->command - 1);
    }
    return 0;
}

int shmrw_tool_users(const char *name, struct shmrw_tool_user **users, unsigned *count)
{
    struct segment segment;
    int error = segment_open_read_only(&segment, name);
    if (error)
        return error;
    error = list_users(&segment, users, count);
    segment_close(&segment);
    return error;
}
