/* Files of shared memory: their names, and creating one completely before anybody can see it. */
#ifndef SHMRW_SHM_FILE_H
#define SHMRW_SHM_FILE_H

#include "os/internal.h"
#include "segment/paths.h"
#include "shmrw.h"

#include <sys/mman.h>

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23 /* Linux 5.14 */
#endif

/* Room for any name below, as shm_open takes it: with a leading slash. */
#define SHM_NAME_SIZE 256

struct ownership {
    uid_t owner; /* -1: the caller */
    gid_t group; /* -1: the caller's */
    mode_t mode;
};

/* Checks a lock's name, and writes that of its lock file to `object`. */
INTERNAL int shm_file_name(char object[SHM_NAME_SIZE], const char *name);

/* shm_open, which adds O_NOFOLLOW and O_CLOEXEC, and shm_unlink. They report through errno. */
INTERNAL int shm_file_open(const char *object, int flags);
INTERNAL int shm_file_unlink(const char *object);

/* Fills `size` bytes, at most 256, with random ones. */
INTERNAL int random_bytes(void *bytes, size_t size);

/*
 * Whether an object has the lock's owner, or shares its group or the world as writers. A name or a
 * key proves nothing: anybody can plant a file, or write another program's key into a lock file.
 */
INTERNAL bool shm_file_same_writers(const struct ownership *object, const struct ownership *lock);

/*
 * Put these around the opening of a file. If the program has closed a standard descriptor, the file
 * would get that number, and any thread's printf would write into it. Call both under the fork
 * guard, and call the second even if the first fails.
 */
INTERNAL int shm_file_reserve_stdio(unsigned *reserved);
INTERNAL void shm_file_release_stdio(unsigned reserved);

/* The name by which the calling process can open one of its descriptors anew. */
INTERNAL void shm_file_name_descriptor(char object[SHM_NAME_SIZE], int fd);

struct file_range {
    uint64_t offset;
    uint64_t size;
};

/* Describes a file to create. */
struct new_file {
    const void *head; /* its first bytes; zeros follow */
    size_t head_size;
    struct file_range allocated[2]; /* these get memory at once, as the head does */
    uint64_t size;
    struct ownership ownership;
    bool best_effort; /* an owner or group that the caller may not give it is no error */
    bool dispensable; /* others can do without the file, so its owner is not worth any risk */
};

/*
 * Builds the file without a name and then links it into place, so that it is never seen half made
 * and a killed caller leaves nothing. Returns EEXIST if the name is taken.
 */
INTERNAL int shm_file_create(const char *object, const struct new_file *new_file);

/* Builds a file that never has a name, and needs no /dev/shm. Its ownership is not applied. */
INTERNAL int shm_file_create_anonymous(int *fd, const struct new_file *new_file);

/* Allocates memory for a range of a file. That can take long, so avoid the fork guard. */
INTERNAL int shm_file_allocate(int fd, struct file_range range);

#endif
