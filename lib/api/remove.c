/*
 * A remover first takes the removal lock (BYTE_REMOVER), so there is one remover at a time, and the
 * name cannot pass to a newer lock meanwhile. It marks the removal as pending and then looks for
 * users. An opener claims its slot and then cancels any pending removal. So either the remover
 * fails or the opener finds the lock removed, and neither waits for the other.
 *
 * Setting PHASE_REMOVED commits the removal. The name is unlinked last, so that if the remover
 * dies, the next open or unlink finds what is left and finishes the job.
 */
#include "api/remove.h"

#include "api/tools.h"
#include "os/grace.h"
#include "os/process.h"
#include "protocol/sleep.h"
#include "segment/wake_sem.h"

#include <fcntl.h>

/* How long to wait for another remover. It may be stopped. */
#define REMOVER_TIMEOUT (2 * SECOND)

/*
 * In a sticky directory, only a file's owner or a process with CAP_FOWNER may unlink it. The kernel
 * applies the same test to O_NOATIME, which is a way to ask it without changing the file.
 */
static int check_right_to_remove(const struct lockfile *lockfile)
{
    if (fcntl(lockfile->fd, F_SETFL, O_NOATIME) == 0)
        return 0;
    return errno == EPERM ? EACCES : last_error();
}

static int take_removal_lock(struct lockfile *lockfile, struct byte_lock *removal_lock)
{
    for (struct grace grace = {0};;) {
        const int error = lockfile_lock_byte(lockfile, removal_lock, BYTE_REMOVER, false);
        if (error != EBUSY || !grace_pause(&grace, REMOVER_TIMEOUT, MILLISECOND))
            return error;
    }
}

/* A dead writer that is still in the queue may yet leave the mark, or a store to be finished. */
static bool has_contents(const struct segment *segment)
{
    const struct state *state = &segment->shared->state;
    bool found = segment_amount(segment) > 0 || state->committed;
    const unsigned high_water = segment_high_water(segment);
    for (unsigned i = 0; i < high_water && !found; i++)
        found = segment->shared->slots[i].word & WORD_MARK_ON_DEATH;
    for (uint32_t number = 0; number <= segment->stripes && !found; number++)
        found = segment_queue(segment, number)->marked;
    return found;
}

static int check_empty(struct segment *segment)
{
    /* Attaching a new System V lock would create its segment. */
    if (segment_never_used(segment))
        return segment->identity.initial > 0 ? EBUSY : 0;
    const int error = segment->shared ? 0 : segment_attach(segment);
    return !error && has_contents(segment) ? EBUSY : error;
}

/*
 * With a removal pending, the order matters. Once no user is found, the contents can be changed
 * only by a later opener, which cancels the removal first.
 */
static int check_removable(struct segment *segment, enum removal removal)
{
    if (removal == REMOVE_IF_NEVER_USED && !segment_never_used(segment))
        return EBUSY;
    const unsigned users = BYTE_SLOTS - BYTE_BUILDER + segment->identity.slots;
    const int error = lockfile_test_bytes(&segment->lockfile, BYTE_BUILDER, users);
    return !error && removal == REMOVE_IF_UNNEEDED ? check_empty(segment) : error;
}

static int decide_removal(struct segment *segment, enum removal removal)
{
    _Atomic uint32_t *phase = &segment->header->phase;
    if (removal == REMOVE_BY_FORCE || segment_removed(segment)) {
        *phase = PHASE_REMOVED;
        return 0;
    }
    uint32_t pending = atomic_fetch_or(phase, PHASE_REMOVAL_PENDING) | PHASE_REMOVAL_PENDING;
    const int error = check_removable(segment, removal);
    if (!error && atomic_compare_exchange_strong(phase, &pending, PHASE_REMOVED))
        return 0;
    *phase &= ~PHASE_REMOVAL_PENDING;
    return error ? error : EBUSY;
}

int remove_parts(struct segment *segment)
{
    /* If it cannot be mapped, those who sleep on a futex notice the removal at their next look. */
    if (segment->shared || segment_attach(segment) == 0)
        sleep_wake_futexes(segment);
    const int error = wake_sem_remove_all(segment);
    if (error || segment->identity.backend == BACKEND_POSIX)
        return error;
    const struct sysv sysv = segment_sysv(segment);
    return sysv_remove(&sysv);
}

static int remove_exclusively(struct segment *segment, enum removal removal)
{
    int error = lockfile_check_name(&segment->lockfile);
    if (!error)
        error = check_right_to_remove(&segment->lockfile);
    if (!error)
        error = decide_removal(segment, removal);
    if (!error)
        error = remove_parts(segment);
    if (!error && shm_file_unlink(segment->lockfile.object) != 0)
        error = last_error();
    return error;
}

int remove_segment(struct segment *segment, enum removal removal)
{
    struct byte_lock removal_lock;
    int error = take_removal_lock(&segment->lockfile, &removal_lock);
    if (!error)
        error = remove_exclusively(segment, removal);
    lockfile_unlock_byte(&removal_lock);
    return error == EIDRM ? ENOENT : error;
}

static int open_and_remove(const char *object, int flags, enum kind kind)
{
    struct segment segment;
    int error = segment_open(&segment, object, true);
    if (error)
        return error;
    if (segment.identity.kind != kind && !segment_removed(&segment))
        error = EPROTOTYPE;
    else
        error = remove_segment(&segment, flags & SHMRW_FORCE ? REMOVE_BY_FORCE : REMOVE_IF_CLOSED);
    segment_close(&segment);
    return error;
}

int remove_named(const char *name, int flags, enum kind kind)
{
    char object[SHM_NAME_SIZE];
    int error = flags & ~SHMRW_FORCE ? EINVAL : shm_file_name(object, name);
    if (error)
        return error;
    const int cancel = cancel_disable();
    error = open_and_remove(object, flags, kind);
    cancel_restore(cancel);
    return error;
}

/* This first check decides nothing. It spares a lock that is needed from being touched at all. */
static int prune_segment(struct segment *segment, bool dry_run)
{
    if (segment->identity.kind != KIND_LOCK)
        return EPROTOTYPE;
    const int error = segment_removed(segment) ? 0 : check_removable(segment, REMOVE_IF_UNNEEDED);
    if (error)
        return error;
    return dry_run ? check_right_to_remove(&segment->lockfile)
                   : remove_segment(segment, REMOVE_IF_UNNEEDED);
}

int shmrw_tool_prune(const char *name, bool dry_run)
{
    char object[SHM_NAME_SIZE];
    struct segment segment;
    int error = shm_file_name(object, name);
    if (!error)
        error = segment_open(&segment, object, !dry_run);
    if (error)
        return error;
    error = prune_segment(&segment, dry_run);
    segment_close(&segment);
    return error;
}

key_t shmrw_tool_foreign_key(const char *name)
{
    char object[SHM_NAME_SIZE];
    struct segment segment;
    if (shm_file_name(object, name) != 0 || segment_open(&segment, object, false) != 0)
        return 0;
    const bool foreign = namespaces_differ(segment.header->ipcns, process_ipcns());
    segment_close(&segment);
    return foreign ? segment.identity.key : 0;
}
