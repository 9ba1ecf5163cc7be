#include "segment/sysv.h"

#include "os/grace.h"

#include <sys/shm.h>

/* How long to wait for a segment's creator to set its owner and group, which is a second step. */
#define SET_OWNER_TIMEOUT (250 * MILLISECOND)

#define KEY_ATTEMPTS 16

struct found {
    int shmid;
    struct shmid_ds status;
};

int sysv_choose_key(int32_t *key)
{
    for (int attempt = 0; attempt < KEY_ATTEMPTS; attempt++) {
        const int error = random_bytes(key, sizeof *key);
        if (error)
            return error;
        if (*key != IPC_PRIVATE && shmget(*key, 0, 0) < 0)
            return errno == ENOENT ? 0 : last_error();
    }
    return ENOSPC;
}

/* Atomic, because two openers of a new lock may write the id at once. */
static _Atomic uint64_t *segment_id(struct shared *shared)
{
    return (_Atomic uint64_t *)(void *)&shared->header.identity.id;
}

static int segment_error(void)
{
    return errno == ENOENT || errno == EINVAL ? EIDRM : last_error();
}

static int find_by_key(const struct sysv *sysv, struct found *found)
{
    found->shmid = shmget(sysv->key, 0, 0);
    if (found->shmid < 0 || shmctl(found->shmid, IPC_STAT, &found->status) != 0)
        return segment_error();
    return found->status.shm_segsz == sysv->size ? 0 : EPROTO;
}

/* Whether the segment is as sysv_build's shmget left it, and has never been attached. */
static bool is_fresh(const struct sysv *sysv, const struct found *found)
{
    /* Only the low half: for a 32-bit program, qemu-user leaves the high half unset. */
    return (uint32_t)found->status.shm_atime == 0 &&
           (found->status.shm_perm.mode & 0777) == sysv->ownership.mode;
}

/* A forged key must not lead root to write to another program's segment, or to remove it. */
static int attach_own(const struct sysv *sysv, const struct found *found, int flags,
                      bool may_lack_id, struct shared **shared)
{
    const struct ipc_perm *perm = &found->status.shm_perm;
    if (!shm_file_same_writers(&(struct ownership){perm->uid, perm->gid, perm->mode},
                               &sysv->ownership))
        return EACCES;
    void *base = shmat(found->shmid, NULL, flags);
    if ((intptr_t)base == -1)
        return segment_error();
    const uint64_t id = *segment_id(base);
    if (id == sysv->id || (id == 0 && may_lack_id)) {
        *shared = base;
        return 0;
    }
    shmdt(base);
    return EPROTO;
}

/* A process that did not create the segment may lack the right. Then the creator does this. */
static int set_segment_owner(const struct sysv *sysv, struct found *found)
{
    struct shmid_ds wanted = found->status;
    if (wanted.shm_perm.uid == sysv->ownership.owner &&
        wanted.shm_perm.gid == sysv->ownership.group)
        return 0;
    wanted.shm_perm.uid = sysv->ownership.owner;
    wanted.shm_perm.gid = sysv->ownership.group;
    if (shmctl(found->shmid, IPC_SET, &wanted) != 0)
        return errno == EPERM ? 0 : last_error();
    found->status = wanted;
    return 0;
}

static int attach_new(const struct sysv *sysv, struct shared **shared)
{
    struct found found;
    int error = find_by_key(sysv, &found);
    if (!error && is_fresh(sysv, &found))
        error = set_segment_owner(sysv, &found);
    if (!error)
        error = attach_own(sysv, &found, 0, true, shared);
    if (!error)
        *segment_id(*shared) = sysv->id;
    return error;
}

int sysv_build(const struct sysv *sysv, struct shared **shared)
{
    /*
     * Without SHM_NORESERVE the kernel accounts for every page now, and so never raises SIGBUS. It
     * says ENOMEM if it cannot, and EINVAL past kernel.shmmax.
     */
    const int flags = IPC_CREAT | IPC_EXCL | (int)sysv->ownership.mode;
    if (shmget(sysv->key, sysv->size, flags) < 0 && errno != EEXIST)
        return errno == ENOMEM || errno == EINVAL ? ENOSPC : last_error();

    for (struct grace grace = {0};;) {
        const int error = attach_new(sysv, shared);
        if (error != EACCES || !grace_pause(&grace, SET_OWNER_TIMEOUT, MILLISECOND))
            return error;
    }
}

int sysv_attach(const struct sysv *sysv, bool writable, struct shared **shared)
{
    struct found found;
    const int error = find_by_key(sysv, &found);
    return error ? error : attach_own(sysv, &found, writable ? 0 : SHM_RDONLY, false, shared);
}

int sysv_remove(const struct sysv *sysv)
{
    struct found found;
    struct shared *shared = NULL;
    int error = find_by_key(sysv, &found);
    if (!error && !is_fresh(sysv, &found))
        error = attach_own(sysv, &found, SHM_RDONLY, true, &shared);
    if (shared)
        shmdt(shared);
    if (!error && shmctl(found.shmid, IPC_RMID, NULL) != 0)
        error = segment_error();
    const bool not_for_us = error == EPROTO || error == EACCES || error == EPERM;
    return error == EIDRM || not_for_us ? 0 : error;
}
