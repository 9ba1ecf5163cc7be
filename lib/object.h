/* Files in /dev/shm: their names, and making one whole before anybody can see it. */
#ifndef SHMRW_OBJECT_H
#define SHMRW_OBJECT_H

#include "internal.h"
#include "private.h"

/* Room for any name below, as shm_open and sem_open take it: with a leading slash. */
#define OBJECT_NAME_SIZE 256

struct ownership {
    uid_t owner; /* -1: the caller */
    gid_t group; /* -1: the caller's */
    mode_t mode;
};

/* Checks a lock's name, and gives that of its anchor. */
INTERNAL int object_name(char object[OBJECT_NAME_SIZE], const char *name);

/* Fills `size` bytes, at most 256, with random ones. */
INTERNAL int object_random(void *bytes, size_t size);

/*
 * Whether an object has the lock's owner, or shares its group or the world as writers. A name or a
 * key proves nothing: anybody can plant a file, or write another program's key into an anchor.
 */
INTERNAL bool object_is_kin(const struct ownership *object, const struct ownership *lock);

/*
 * Brackets the opening of an object. If the program has closed a standard descriptor, the object
 * would get that number, and any thread's printf would write into it. Call both under the guard,
 * and the second even if the first fails.
 */
INTERNAL int object_plug(unsigned *plugged);
INTERNAL void object_unplug(unsigned plugged);

/* What a new object is to be. */
struct draft {
    const void *head; /* its first bytes; zeros follow */
    size_t head_size;
    uint64_t secured; /* this much gets memory at once */
    uint64_t size;
    struct ownership ownership;
    bool best_effort; /* an owner or group that the caller may not give it is no error */
};

/*
 * Builds the object without a name and then links it into place, so that it is never seen half
 * made and a killed caller leaves nothing. Gives EEXIST if the name is taken.
 */
INTERNAL int object_create(const char *object, const struct draft *draft);

/* Gives memory to a range of an object. Call under the guard, or signals may keep undoing it. */
INTERNAL int object_secure(int fd, uint64_t offset, uint64_t size);

#endif
