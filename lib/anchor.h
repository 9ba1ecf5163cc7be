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
#ifndef SHMRW_ANCHOR_H
#define SHMRW_ANCHOR_H

#include "object.h"

struct anchor {
    int fd; /* never carries an OFD lock; the program may close it, so it is checked before use */
    bool writable;
    dev_t device;
    ino_t inode;
    uint64_t size;
    struct ownership ownership;
    char object[OBJECT_NAME_SIZE];
};

/* Gives EPROTO for anything but a regular file. */
INTERNAL int anchor_open(struct anchor *anchor, const char *object, bool writable);
INTERNAL void anchor_close(struct anchor *anchor);

/* Whether the name still leads to this anchor: 0, EIDRM, or why it cannot be told. */
INTERNAL int anchor_check_name(struct anchor *anchor);

/* Gives memory to a range of the anchor. */
INTERNAL int anchor_secure(struct anchor *anchor, uint64_t offset, uint64_t size);

/* Whether any of `count` bytes is locked: 0 if none, EBUSY if so, or why it cannot be told. */
INTERNAL int anchor_probe(struct anchor *anchor, unsigned first, unsigned count);

enum byte_state { BYTE_FREE, BYTE_SEIZED, BYTE_PINNED };

/* Doubt gives BYTE_PINNED. */
INTERNAL enum byte_state anchor_ask(struct anchor *anchor, unsigned byte);

/* If the byte is free, takes it and the guard until anchor_release. Doubt gives false. */
INTERNAL bool anchor_seize(struct anchor *anchor, unsigned byte);
INTERNAL void anchor_release(struct anchor *anchor, unsigned byte);

struct pin {
    void *mapping; /* NULL if there is no pin */
    int fd;        /* -1, unless the pin is lendable */
};

struct pin_request {
    /* Gives the next byte to try, or false when there are no more. */
    bool (*next_byte)(void *context, unsigned *byte);
    void *context;
    bool shared;   /* others may pin it too */
    bool lendable; /* keep the descriptor, for a child to inherit */
};

/* Pins the first byte offered that is free. Gives EBUSY if none is, EIDRM if the name is gone. */
INTERNAL int anchor_pin_any(struct anchor *anchor, struct pin *pin,
                            const struct pin_request *request);
INTERNAL int anchor_pin(struct anchor *anchor, struct pin *pin, unsigned byte, bool shared);
INTERNAL void anchor_unpin(struct pin *pin);

/* Ends a lendable pin in every process that has its descriptor. */
INTERNAL void anchor_unlock_description(int fd);

#endif
