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

#include "os/clock.h"
#include "os/process.h"
#include "protocol/sleep.h"
#include "segment/wake_sem.h"

#include <fcntl.h>
#include <sys/mman.h>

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
    const int64_t deadline = clock_now() + REMOVER_TIMEOUT;
    for (;;) {
        const bool last_attempt = clock_now() >= deadline;
        const int error = lockfile_lock_byte(lockfile, removal_lock, BYTE_REMOVER, false);
        if (error != EBUSY || last_attempt)
            return error;
        clock_pause(MILLISECOND);
    }
}

static int decide_removal(struct segment *segment, enum removal removal)
{
    _Atomic uint32_t *phase = &segment->header->phase;
    if (removal == REMOVE_BY_FORCE || segment_removed(segment)) {
        *phase = PHASE_REMOVED;
        return 0;
    }
    uint32_t pending = atomic_fetch_or(phase, PHASE_REMOVAL_PENDING) | PHASE_REMOVAL_PENDING;
    const bool spared = removal == REMOVE_IF_NEVER_USED && !segment_never_used(segment);
    const unsigned users = BYTE_SLOTS - BYTE_BUILDER + segment->identity.slots;
    const int error = spared ? EBUSY : lockfile_test_bytes(&segment->lockfile, BYTE_BUILDER, users);
    if (!error && atomic_compare_exchange_strong(phase, &pending, PHASE_REMOVED))
        return 0;
    *phase &= ~PHASE_REMOVAL_PENDING;
    return error ? error : EBUSY;
}

int remove_parts(const struct segment *segment)
{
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
    if (!error && removal == REMOVE_BY_FORCE)
        sleep_wake_futexes(segment);
    if (!error)
        error = remove_parts(segment);
    if (!error && shm_unlink(segment->lockfile.object) != 0)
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
