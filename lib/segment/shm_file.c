#include "segment/shm_file.h"

#include "os/process.h"

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

int shm_file_name(char object[SHM_NAME_SIZE], const char *name)
{
    if (!name)
        return EINVAL;
    if (name[0] == '/')
        name++;
    if (name[0] == '\0' || strchr(name, '/'))
        return EINVAL;
    if (strlen(name) > SHMRW_NAME_MAX)
        return ENAMETOOLONG;
    (void)snprintf(object, SHM_NAME_SIZE, "/" SHMRW_FILE_PREFIX "%s", name);
    return 0;
}

/* Before 2.34, glibc's functions allocate, and use another directory if ours is not a tmpfs. */
#if defined(__GLIBC__) && __GLIBC__ == 2 && __GLIBC_MINOR__ < 34
#define BY_PATH true
#else
#define BY_PATH false
#endif

#define PATH_SIZE (sizeof SHMRW_DIRECTORY + SHM_NAME_SIZE)

static const char *path_of(char path[PATH_SIZE], const char *object)
{
    (void)snprintf(path, PATH_SIZE, SHMRW_DIRECTORY "%s", object);
    return path;
}

int shm_file_open(const char *object, int flags)
{
    char path[PATH_SIZE];
    return BY_PATH ? open(path_of(path, object), flags | O_NOFOLLOW | O_CLOEXEC)
                   : shm_open(object, flags, 0);
}

int shm_file_unlink(const char *object)
{
    char path[PATH_SIZE];
    return BY_PATH ? unlinkat(AT_FDCWD, path_of(path, object), 0) : shm_unlink(object);
}

static int read_urandom(void *bytes, size_t size)
{
    const int cancel = cancel_disable();
    const int fd = open("/dev/urandom", O_RDONLY | O_CLOEXEC);
    const bool filled = fd >= 0 && read(fd, bytes, size) == (ssize_t)size;
    if (fd >= 0)
        close(fd);
    cancel_restore(cancel);
    return filled ? 0 : ENOSYS;
}

int random_bytes(void *bytes, size_t size)
{
    while (getrandom(bytes, size, 0) < 0)
        if (errno != EINTR)
            return call_is_unavailable(errno) ? read_urandom(bytes, size) : last_error();
    return 0;
}

bool shm_file_same_writers(const struct ownership *object, const struct ownership *lock)
{
    const mode_t both = object->mode & lock->mode;
    return object->owner == lock->owner || both & S_IWOTH ||
           (both & S_IWGRP && object->group == lock->group);
}

/* One system call for the usual case. A descriptor made with O_PATH counts as closed. */
static bool stdio_is_open(void)
{
    struct pollfd standard[] = {{.fd = STDIN_FILENO}, {.fd = STDOUT_FILENO}, {.fd = STDERR_FILENO}};
    const struct timespec no_time = {0};
    return ppoll(standard, STDERR_FILENO + 1, &no_time, NULL) >= 0 &&
           !((standard[0].revents | standard[1].revents | standard[2].revents) & POLLNVAL);
}

/* A descriptor made with O_PATH can be neither read nor written, just like a closed one. */
int shm_file_reserve_stdio(unsigned *reserved)
{
    *reserved = 0;
    if (stdio_is_open())
        return 0;
    for (;;) {
        const int fd = open("/", O_PATH | O_CLOEXEC);
        if (fd < 0)
            return last_error();
        if (fd > STDERR_FILENO) {
            close(fd);
            return 0;
        }
        *reserved |= 1U << fd;
    }
}

void shm_file_release_stdio(unsigned reserved)
{
    for (int fd = 0; fd <= STDERR_FILENO; fd++)
        if (reserved & 1U << fd)
            close(fd);
}

/* For where fallocate is missing, as on ramfs. Unlike a write, this cannot undo another's write. */
static int allocate_by_mapping(int fd, uint64_t offset, uint64_t size)
{
    const uint64_t start = offset - offset % (uint64_t)sysconf(_SC_PAGESIZE);
    const size_t length = (size_t)(offset + size - start);
    void *pages = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_SHARED, fd, (off_t)start);
    if (pages == MAP_FAILED)
        return last_error();
    const int error = madvise(pages, length, MADV_POPULATE_WRITE) == 0 ? 0 : last_error();
    munmap(pages, length);
    if (error == EFAULT) /* where a write would have raised SIGBUS */
        return ENOSPC;
    return call_is_unavailable(error) ? ENOTSUP : error;
}

int shm_file_allocate(int fd, uint64_t offset, uint64_t size)
{
    while (fallocate(fd, 0, (off_t)offset, (off_t)size) != 0)
        if (errno != EINTR)
            return call_is_unavailable(errno) ? allocate_by_mapping(fd, offset, size)
                                              : last_error();
    return 0;
}
