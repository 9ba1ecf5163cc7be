/* The calls of tools.h that work on a handle. A tool holds the lock itself, in its first slot. */
#include "api/open.h"
#include "api/remove.h"
#include "api/tools.h"
#include "protocol/slot.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

static_assert(SHMRW_TOOL_INHERITABLE == PARTICIPANT_INHERITABLE, "the flag is passed on as it is");

static struct participant *holder_of(shmrw_t *lock)
{
    return first_participant(handle_of(lock));
}

int shmrw_tool_open(shmrw_t **lock, const char *name, int flags,
                    const struct shmrw_options *options)
{
    return open_handle(lock, &(struct opening){name, flags, options, .kind = KIND_LOCK});
}

size_t shmrw_tool_capacity(shmrw_t *lock)
{
    return (size_t)handle_of(lock)->segment.identity.capacity;
}

void shmrw_tool_set_marking(shmrw_t *lock, bool marking)
{
    queue_set_marking(holder_of(lock), marking);
}

void shmrw_tool_mark(shmrw_t *lock, pid_t pid, const char *command)
{
    struct process_info writer = {.pid = pid, .pidns = holder_of(lock)->slot->owner.pidns};
    (void)snprintf(writer.command, sizeof writer.command, "%s", command);
    death_mark(&handle_of(lock)->segment, 0, &writer);
}

static bool has_no_name(const struct lockfile *lockfile)
{
    struct stat file;
    return fstat(lockfile->fd, &file) == 0 && file.st_nlink == 0;
}

bool shmrw_tool_is_deleted(shmrw_t *lock)
{
    /* The name gives no answer if it now leads to a file that the caller may not open. */
    struct lockfile *lockfile = &handle_of(lock)->segment.lockfile;
    const int error = lockfile_check_name(lockfile);
    const bool gone = error == EIDRM || (error && has_no_name(lockfile));
    /* Only now, since shmrw_unlink sets the phase before it removes the name. */
    return gone && !segment_removed(&handle_of(lock)->segment);
}

void shmrw_tool_close_deleted(shmrw_t *lock)
{
    struct segment *segment = &handle_of(lock)->segment;
    shmrw_unlock(lock);
    slot_release(holder_of(lock));
    /* A file that was only renamed is still a lock. */
    if (has_no_name(&segment->lockfile) &&
        lockfile_test_bytes(&segment->lockfile, BYTE_SLOTS, segment->identity.slots) == 0)
        remove_parts(segment);
    shmrw_close(lock);
}

int shmrw_tool_share_slot(shmrw_t *lock, bool encloses, struct shmrw_tool_share *share)
{
    struct participant *self = holder_of(lock);
    uint32_t token = 0;
    const int error = self->byte_lock.fd < 0 ? EINVAL : random_bytes(&token, sizeof token);
    if (error)
        return error;
    token = encloses ? token | 3 : token << 16 | 1;
    *share = (struct shmrw_tool_share){lock, self->byte_lock.fd, token};
    queue_record_entry(self);
    self->slot->tag = share->token;
    return 0;
}

void shmrw_tool_set_owner(const struct shmrw_tool_share *share, pid_t pid, const char *command)
{
    /* The token is cleared before the byte is unlocked, so if it is there the slot is ours. */
    struct slot *slot = holder_of(share->lock)->slot;
    if (slot->tag != share->token)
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
    death_recover(holder_of(share->lock), holder_of(share->lock)->index);
}

bool shmrw_tool_next_shared(const shmrw_t *lock, unsigned *index, pid_t *pid, uint32_t *token)
{
    const struct participant *self = &((const struct handle *)lock)->pool.first.participant;
    for (*token = 0; !*token && *index < segment_high_water(self->segment); ++*index) {
        *token = tag_share_token(slot_at(self, *index)->tag);
        *pid = slot_at(self, *index)->owner.pid;
    }
    return *token != 0;
}
