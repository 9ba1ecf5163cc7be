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
 * it, so both recovery and closing happen under the fork guard.
 *
 * Between lockfile_open and lockfile_close, any number of threads may use one struct lockfile.
 */
#ifndef SHMRW_LOCKFILE_H
#define SHMRW_LOCKFILE_H

#include "segment/shm_file.h"

struct lockfile {
    /* It never carries a byte lock. The program may close it, so it is checked before each use. */
    _Atomic int fd;
    bool writable;
    dev_t device;
    ino_t inode;
    uint64_t size;
    struct ownership ownership;
    char object[SHM_NAME_SIZE];
};

/* `object` is from shm_file_name. Returns EPROTO for anything but a regular file. */
INTERNAL int lockfile_open(struct lockfile *lockfile, const char *object, bool writable);
INTERNAL void lockfile_close(struct lockfile *lockfile);

/*
 * Opens the same file again, as a new open file description. Returns EIDRM if the name is gone or
 * belongs to a newer lock, whose byte locks say nothing about our slots. Call under the fork guard.
 */
INTERNAL int lockfile_reopen(const struct lockfile *lockfile, int flags, int *fd);

/* Returns 0 if the name still leads to this file, EIDRM if not, or the error that hid the answer.
 */
INTERNAL int lockfile_check_name(struct lockfile *lockfile);

/* Allocates memory for a range of the file. */
INTERNAL int lockfile_allocate(struct lockfile *lockfile, uint64_t offset, uint64_t size);

/* These copy into and out of a range that has memory. After an error, part of it may be copied. */
INTERNAL int lockfile_write(struct lockfile *lockfile, uint64_t offset, const void *bytes,
                            size_t size);
INTERNAL int lockfile_read(struct lockfile *lockfile, uint64_t offset, void *bytes, size_t size);

/* fcntl's F_SETLK or F_OFD_SETLK on one byte. Returns EBUSY if another has it. */
INTERNAL int lockfile_set_byte(int fd, int command, short type, unsigned byte);

/* Returns EBUSY if any of `count` bytes is locked, 0 if none is, or the error that hid the answer.
 */
INTERNAL int lockfile_test_bytes(struct lockfile *lockfile, unsigned first, unsigned count);

/* A quicker test, which does not check that the descriptor is still the lock file's. */
INTERNAL bool lockfile_seems_locked(const struct lockfile *lockfile, unsigned byte);

/* BYTE_IN_RECOVERY also covers the moment in which byte_request.is_usable is asked. */
enum byte_state { BYTE_FREE, BYTE_IN_RECOVERY, BYTE_OWNED };

/* If the kernel cannot be asked, the answer is BYTE_OWNED. */
INTERNAL enum byte_state lockfile_byte_state(struct lockfile *lockfile, unsigned byte);

/* If the byte is free, takes its recovery lock and the fork guard, until lockfile_end_recovery. */
INTERNAL bool lockfile_begin_recovery(struct lockfile *lockfile, unsigned byte);
INTERNAL void lockfile_end_recovery(struct lockfile *lockfile, unsigned byte);

#endif
