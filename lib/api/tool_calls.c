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

void shmrw_tool_set_marking(shmrw_t *lock, bool marking)
{
    queue_set_marking(lock, marking);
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

int shmrw_tool_share_slot(shmrw_t *lock, bool encloses, struct shmrw_tool_share *share)
{
    uint32_t token = 0;
    const int error = lock->byte_lock.fd < 0 ? EINVAL : random_bytes(&token, sizeof token);
    if (error)
        return error;
    token = (token | 1) << 1 | (encloses ? SHMRW_TOOL_TOKEN_ENCLOSES : 0);
    *share = (struct shmrw_tool_share){lock, lock->byte_lock.fd, token};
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

bool shmrw_tool_next_shared(const shmrw_t *lock, unsigned *index, pid_t *pid, uint32_t *token)
{
    for (*token = 0; !*token && *index < segment_high_water(lock->segment); ++*index) {
        *token = handle_slot(lock, *index)->share_token;
        *pid = handle_slot(lock, *index)->owner.pid;
    }
    return *token != 0;
}
