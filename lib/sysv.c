#include "sysv.h"

#include "clock.h"

#include <sys/shm.h>
#include <sys/stat.h>

/* A segment gets its group just after it is made. Milliseconds to wait for that. */
#define GROUP_PATIENCE 200

struct attachment {
    int shmid;
    struct shmid_ds status;
    struct shared *shared;
};

int sysv_choose_key(int32_t *key)
{
    for (;;) {
        const int error = object_random(key, sizeof *key);
        if (error)
            return error;
        if (*key == IPC_PRIVATE || shmget(*key, 0, 0) >= 0 || errno == EACCES)
            continue;
        return errno == ENOENT ? 0 : last_error();
    }
}

/* Two builders may write the id at once. */
static _Atomic uint64_t *segment_id(struct shared *shared)
{
    return (_Atomic uint64_t *)(void *)&shared->header.identity.id;
}

/*
 * Anybody can write a key into an anchor, and root must not be led to write to or remove a segment
 * of another program. One that lacks the id must look just as a builder would have left it.
 */
static bool belongs_to_lock(const struct sysv *sysv, const struct attachment *found)
{
    const uint64_t id = *segment_id(found->shared);
    if (id != 0)
        return id == sysv->id;
    const struct ipc_perm *perm = &found->status.shm_perm;
    const bool others_may_build = sysv->ownership.mode & (S_IWGRP | S_IWOTH);
    return (perm->mode & 0777) == sysv->ownership.mode &&
           (perm->uid == sysv->ownership.owner || others_may_build);
}

static int segment_error(void)
{
    return errno == ENOENT || errno == EINVAL ? EIDRM : last_error();
}

static int attach_by_key(const struct sysv *sysv, bool writable, struct attachment *found)
{
    found->shmid = shmget(sysv->key, 0, 0);
    if (found->shmid < 0 || shmctl(found->shmid, IPC_STAT, &found->status) != 0)
        return segment_error();
    if (found->status.shm_segsz != sysv->size)
        return EPROTO;
    void *base = shmat(found->shmid, NULL, writable ? 0 : SHM_RDONLY);
    if ((intptr_t)base == -1)
        return segment_error();
    found->shared = base;
    if (belongs_to_lock(sysv, found))
        return 0;
    shmdt(base);
    return EPROTO;
}

static int hand_over(const struct sysv *sysv, struct attachment *found, bool made_here)
{
    struct ipc_perm *perm = &found->status.shm_perm;
    const bool owned = perm->uid == sysv->ownership.owner;
    if (owned ? perm->gid == sysv->ownership.group : !made_here)
        return 0;
    perm->uid = sysv->ownership.owner;
    perm->gid = sysv->ownership.group;
    /* One who did not make it may lack the right; then its maker does this. */
    return shmctl(found->shmid, IPC_SET, &found->status) == 0 || !made_here ? 0 : last_error();
}

int sysv_build(const struct sysv *sysv, struct shared **shared)
{
    /* Without SHM_NORESERVE the kernel accounts for every page now, and so never raises SIGBUS. */
    const int flags = IPC_CREAT | IPC_EXCL | (int)sysv->ownership.mode;
    const bool made_here = shmget(sysv->key, sysv->size, flags) >= 0;
    if (!made_here && errno != EEXIST)
        return errno == EINVAL ? ENOSPC : last_error(); /* EINVAL: past kernel.shmmax */

    struct attachment found;
    int error = attach_by_key(sysv, true, &found);
    for (int waited = 0; error == EACCES && !made_here && waited < GROUP_PATIENCE; waited++) {
        clock_pause(MILLISECOND);
        error = attach_by_key(sysv, true, &found);
    }
    if (error)
        return error;
    error = hand_over(sysv, &found, made_here);
    if (error) {
        shmdt(found.shared);
        return error;
    }
    *segment_id(found.shared) = sysv->id;
    *shared = found.shared;
    return 0;
}

int sysv_attach(const struct sysv *sysv, bool writable, struct shared **shared)
{
    struct attachment found;
    const int error = attach_by_key(sysv, writable, &found);
    if (error)
        return error;
    if (*segment_id(found.shared) != sysv->id) {
        shmdt(found.shared);
        return EPROTO;
    }
    *shared = found.shared;
    return 0;
}

int sysv_remove(const struct sysv *sysv)
{
    struct attachment found;
    int error = attach_by_key(sysv, false, &found);
    if (!error) {
        error = shmctl(found.shmid, IPC_RMID, NULL) == 0 ? 0 : segment_error();
        shmdt(found.shared);
    }
    const bool not_for_us = error == EPROTO || error == EACCES || error == EPERM;
    return error == EIDRM || not_for_us ? 0 : error;
}
