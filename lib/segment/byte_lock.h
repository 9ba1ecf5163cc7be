/*
 * A byte lock is an open file description (OFD) lock on one byte of a lock file. It must last
 * exactly as long as the process image: through SIGSTOP and closefrom, but not through exec or
 * death, and never in a child. So its description is mapped with MADV_DONTFORK, and its descriptor
 * is closed.
 *
 * That relies on two things, and neither is taken on trust:
 *
 * - A mapping keeps its description alive. On overlayfs it keeps only the underlying file. So the
 *   descriptor stays open unless the file system is a known one and the lock is seen to survive.
 * - A child does not inherit the description. inheritance.h says what is done where it does.
 */
#ifndef SHMRW_BYTE_LOCK_H
#define SHMRW_BYTE_LOCK_H

#include "segment/inheritance.h"
#include "segment/lockfile.h"

/* It must stay at one address while it is locked. In the child of a fork it is void. */
struct byte_lock {
    const struct lockfile *lockfile;
    struct unforked_mapping mapping; /* its address is NULL if no byte is locked */
    int fd;                          /* -1 if the descriptor was closed */
    off_t fingerprint; /* if the lock depends on `fd`, its unique file offset; otherwise 0 */
};

struct byte_request {
    /* Sets the next byte to try, or returns false when there are no more. */
    bool (*next_byte)(void *context, unsigned *byte);
    /* If set, a byte is taken only if this agrees. It is asked while nobody can own the byte. */
    bool (*is_usable)(void *context);
    void *context;
    bool shared;       /* others may lock the byte too; for a brief lock only */
    bool inheritable;  /* keep the descriptor, for a child to inherit */
    bool protect_file; /* also take flock(2), which tells cleaners that the file is in use */
};

/*
 * Locks the first byte offered that is free. Returns EBUSY if none is, EIDRM if the name is gone,
 * and ENOLCK if other processes would not see the lock.
 */
INTERNAL int lockfile_lock_any_byte(struct lockfile *lockfile, struct byte_lock *byte_lock,
                                    const struct byte_request *request);
INTERNAL int lockfile_lock_byte(struct lockfile *lockfile, struct byte_lock *byte_lock,
                                unsigned byte, bool shared);

/*
 * Returns false if the byte may stay locked for a moment. A child of posix_spawn or vfork can
 * inherit the descriptor in the instant for which it is open, and then has it until it calls exec.
 */
INTERNAL bool lockfile_unlock_byte(struct byte_lock *byte_lock);

/* Ends an inheritable byte lock, in every process that has its descriptor. */
INTERNAL void lockfile_unlock_description(int fd);

/* Whether the program would end the lock by closing a descriptor, and whether it has done so. */
static inline bool byte_lock_needs_descriptor(const struct byte_lock *byte_lock)
{
    return byte_lock->fingerprint != 0;
}

INTERNAL bool byte_lock_is_lost(const struct byte_lock *byte_lock);

#endif
