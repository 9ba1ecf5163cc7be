/*
 * A remover holds the gate, so there is one at a time and the name cannot pass to a successor under
 * it. It looks for users after taking the gate, and an opener waits at the gate after claiming its
 * slot, so one of the two sees the other.
 *
 * Setting the phase decides the removal. The name goes last: if the remover dies, the name leads
 * the next open or unlink to what is left.
 */
#include "remove.h"

#include "bell.h"
#include "process.h"

#include <sys/mman.h>
#include <sys/stat.h>

/* In a sticky directory, those who may unlink a file are those who may chmod it. */
static int check_right_to_remove(const struct anchor *anchor)
{
    struct stat file;
    if (fstat(anchor->fd, &file) == 0 && fchmod(anchor->fd, file.st_mode & 07777) == 0)
        return 0;
    return errno == EPERM ? EACCES : last_error();
}

static int take_gate(struct anchor *anchor, struct pin *gate)
{
    for (;;) {
        int error = anchor_pin(anchor, gate, BYTE_GATE, false);
        if (error != EBUSY)
            return error;
        error = anchor_pass_gate(anchor);
        if (error)
            return error;
    }
}

static int check_unused(struct segment *segment, enum removal removal)
{
    if (removal == REMOVE_BY_FORCE || segment_removed(segment))
        return 0;
    const unsigned users = BYTE_SLOTS - BYTE_BUILDER + segment->identity.slots;
    const int error = anchor_probe(&segment->anchor, BYTE_BUILDER, users);
    if (!error && removal == REMOVE_IF_NEVER_USED && segment->header->phase != PHASE_NEW)
        return EBUSY;
    return error;
}

static int remove_parts(const struct segment *segment)
{
    const int error = bell_remove_all(segment);
    if (error || segment->identity.backend == BACKEND_POSIX)
        return error;
    const struct sysv sysv = segment_sysv(segment);
    return sysv_remove(&sysv);
}

static int remove_under_gate(struct segment *segment, enum removal removal)
{
    int error = anchor_check_name(&segment->anchor);
    if (!error)
        error = check_right_to_remove(&segment->anchor);
    if (!error)
        error = check_unused(segment, removal);
    if (error)
        return error;
    segment->header->phase = PHASE_REMOVED;
    error = remove_parts(segment);
    if (!error && shm_unlink(segment->anchor.object) != 0)
        error = last_error();
    return error;
}

int remove_segment(struct segment *segment, enum removal removal)
{
    struct pin gate;
    int error = take_gate(&segment->anchor, &gate);
    if (!error)
        error = remove_under_gate(segment, removal);
    anchor_unpin(&gate);
    if (error != EIDRM)
        return error;
    /* A forced removal may have overtaken the caller while that was still making parts. */
    if (segment_removed(segment))
        remove_parts(segment);
    return ENOENT;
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
    char object[OBJECT_NAME_SIZE];
    int error = flags & ~SHMRW_FORCE ? EINVAL : object_name(object, name);
    if (error)
        return error;
    const int cancel = cancel_disable();
    error = open_and_remove(object, flags, kind);
    cancel_restore(cancel);
    return error;
}
