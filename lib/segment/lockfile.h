/*
 * The POSIX object under a lock's name, and the locks on its bytes by which the kernel says who is
 * alive. Pids cannot serve: they are reused, zombies answer to them, and containers renumber them.
 *
 * A pin is an open file description (OFD) lock whose descriptor has been mapped with MADV_DONTFORK
 * and closed. It lasts exactly as long as the process image: through SIGSTOP and closefrom, but not
 * through exec or death, and never in a child.
 *
 * A seizure is a brief classic record lock, for clearing up after the dead. It belongs to the
 * process and not to a description, so it is taken through the descriptor that the handle already
 * has, even if children share that. Recovery thus needs no new descriptor, no privilege and no
 * name. Threads share such a lock and closing any descriptor of the file drops it, so both seizures
 * and closing happen under the guard.
 */
#ifndef SHMRW_LOCKFILE_H
#define SHMRW_LOCKFILE_H

#include "segment/shm_file.h"

struct lockfile {
    int fd; /* never carries an OFD lock; the program may close it, so it is checked before use */
    bool writable;
    dev_t device;
    ino_t inode;
    uint64_t size;
    struct ownership ownership;
    char object[SHM_NAME_SIZE];
};

/* Gives EPROTO for anything but a regular file. */
INTERNAL int lockfile_open(struct lockfile *lockfile, const char *object, bool writable);
INTERNAL void lockfile_close(struct lockfile *lockfile);

/* Whether the name still leads to this lock file: 0, EIDRM, or why it cannot be told. */
INTERNAL int lockfile_check_name(struct lockfile *lockfile);

/* Gives memory to a range of the lock file. */
INTERNAL int lockfile_allocate(struct lockfile *lockfile, uint64_t offset, uint64_t size);

/* These copy into and out of a range that has memory. After an error, part of it may be copied. */
INTERNAL int lockfile_write(struct lockfile *lockfile, uint64_t offset, const void *bytes,
                            size_t size);
INTERNAL int lockfile_read(struct lockfile *lockfile, uint64_t offset, void *bytes, size_t size);

/* Whether any of `count` bytes is locked: 0 if none, EBUSY if so, or why it cannot be told. */
INTERNAL int lockfile_test_bytes(struct lockfile *lockfile, unsigned first, unsigned count);

/* BYTE_IN_RECOVERY also covers the moment in which byte_request.is_usable is asked. */
enum byte_state { BYTE_FREE, BYTE_IN_RECOVERY, BYTE_OWNED };

/* Doubt gives BYTE_OWNED. */
INTERNAL enum byte_state lockfile_byte_state(struct lockfile *lockfile, unsigned byte);

/* If the byte is free, takes it and the guard until lockfile_end_recovery. Doubt gives false. */
INTERNAL bool lockfile_begin_recovery(struct lockfile *lockfile, unsigned byte);
INTERNAL void lockfile_end_recovery(struct lockfile *lockfile, unsigned byte);

struct byte_lock {
    void *mapping; /* NULL if there is no pin */
    int fd;        /* -1, unless the pin is inheritable */
};

struct byte_request {
    /* Gives the next byte to try, or false when there are no more. */
    bool (*next_byte)(void *context, unsigned *byte);
    /* If set, a byte is taken only if this agrees. It is asked while nobody can own the byte. */
    bool (*is_usable)(void *context);
    void *context;
    bool shared;      /* others may pin it too */
    bool inheritable; /* keep the descriptor, for a child to inherit */
};

/* Pins the first byte offered that is free. Gives EBUSY if none is, EIDRM if the name is gone. */
INTERNAL int lockfile_lock_any_byte(struct lockfile *lockfile, struct byte_lock *byte_lock,
                                    const struct byte_request *request);
INTERNAL int lockfile_lock_byte(struct lockfile *lockfile, struct byte_lock *byte_lock,
                                unsigned byte, bool shared);
INTERNAL void lockfile_unlock_byte(struct byte_lock *byte_lock);

/* Ends a inheritable pin in every process that has its descriptor. */
INTERNAL void lockfile_unlock_description(int fd);

#endif
