/*
 * The lock file: the POSIX shared memory object under a lock's name. Locks on its bytes are how the
 * kernel tells us who is alive. Pids cannot serve: they are reused, zombies still have them, and
 * containers renumber them. byte_lock.h is about taking such a lock, and this file about testing
 * it.
 *
 * The recovery lock is a brief classic record lock on the byte of a dead owner's slot. It belongs
 * to the process and not to an open file description, so it is taken through the descriptor that
 * the handle already has, even if children share that. Recovery thus needs no new descriptor, no
 * privilege and no name. Threads share such a lock, and closing any descriptor of the file drops
 * it, so a thread that may do either waits in lockfile_guard_enter until a recovery is over.
 *
 * An anonymous lock's file has no name. A process opens it anew through its own descriptor in
 * /proc, so it can no longer do that once the program has closed the descriptor.
 *
 * Between lockfile_open and lockfile_close, any number of threads may use one struct lockfile.
 */
#ifndef SHMRW_LOCKFILE_H
#define SHMRW_LOCKFILE_H

#include "os/fork_guard.h"
#include "segment/shm_file.h"

struct lockfile {
    /* It never carries a byte lock. The program may close it, so it is checked before each use. */
    _Atomic int fd;
    bool writable;
    bool anonymous; /* `object` is the path of a descriptor in /proc */
    dev_t device;
    ino_t inode;
    uint64_t size;
    struct ownership ownership;
    char object[SHM_NAME_SIZE];
};

/* Flags for opening. Without the second, `object` is from shm_file_name. */
enum { LOCKFILE_WRITABLE = 1, LOCKFILE_ANONYMOUS = 2 };

/* Returns EPROTO for anything but a regular file. */
INTERNAL int lockfile_open(struct lockfile *lockfile, const char *object, int flags);
INTERNAL int lockfile_create_anonymous(struct lockfile *lockfile, const struct new_file *new_file);
INTERNAL void lockfile_close(struct lockfile *lockfile);

/* fork_guard_enter, for code that closes a descriptor of this file or of one with its name. */
INTERNAL void lockfile_guard_enter(const struct lockfile *lockfile);

/* True once the descriptor of an anonymous lock has been found closed. */
static inline bool lockfile_is_out_of_reach(const struct lockfile *lockfile)
{
    return lockfile->anonymous && lockfile->fd < 0;
}

/*
 * Opens the same file again, as a new open file description. Returns EIDRM if the name is gone or
 * belongs to a newer lock, whose byte locks say nothing about our slots. Call under the guard.
 */
INTERNAL int lockfile_reopen(const struct lockfile *lockfile, int flags, int *fd);

/* Returns 0 if the name still leads to this file, EIDRM if not, or the error that hid that. */
INTERNAL int lockfile_check_name(struct lockfile *lockfile);

/* Allocates memory for a range of the file. */
INTERNAL int lockfile_allocate(struct lockfile *lockfile, struct file_range range);

/* These copy into and out of a range that has memory. After an error, part of it may be copied. */
INTERNAL int lockfile_write(struct lockfile *lockfile, uint64_t offset, const void *bytes,
                            size_t size);
INTERNAL int lockfile_read(struct lockfile *lockfile, uint64_t offset, void *bytes, size_t size);

/* fcntl's F_SETLK or F_OFD_SETLK on one byte. Returns EBUSY if another has it. */
INTERNAL int lockfile_set_byte(int fd, int command, short type, unsigned byte);

/* Returns EBUSY if any of `count` bytes is locked, 0 if none is, or the error that hid that. */
INTERNAL int lockfile_test_bytes(struct lockfile *lockfile, unsigned first, unsigned count);

/* A quicker test, which does not check that the descriptor is still the lock file's. */
INTERNAL bool lockfile_seems_locked(const struct lockfile *lockfile, unsigned byte);

/* BYTE_IN_RECOVERY also covers the moment in which byte_request.is_usable is asked. */
enum byte_state { BYTE_FREE, BYTE_IN_RECOVERY, BYTE_OWNED };

/* If the kernel cannot be asked, the answer is BYTE_OWNED. */
INTERNAL enum byte_state lockfile_byte_state(struct lockfile *lockfile, unsigned byte);

struct recovery_lock {
    struct lockfile *lockfile;
    unsigned byte;
    sigset_t caller_mask;
    struct recovery_lock *next;
};

/*
 * If the byte is free, takes its recovery lock and blocks signals, until lockfile_end_recovery.
 * The caller sets the first two fields, and calls no other function of this file in between.
 */
INTERNAL bool lockfile_begin_recovery(struct recovery_lock *lock);
INTERNAL void lockfile_end_recovery(struct recovery_lock *lock);

#endif
