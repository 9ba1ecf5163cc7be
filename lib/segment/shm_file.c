#include "segment/shm_file.h"

#include "os/process.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <sys/resource.h>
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

int random_bytes(void *bytes, size_t size)
{
    while (getrandom(bytes, size, 0) < 0)
        if (errno != EINTR)
            return last_error();
    return 0;
}

bool shm_file_same_writers(const struct ownership *object, const struct ownership *lock)
{
    const mode_t both = object->mode & lock->mode;
    return object->owner == lock->owner || both & S_IWOTH ||
           (both & S_IWGRP && object->group == lock->group);
}

/* A descriptor made with O_PATH can be neither read nor written, just like a closed one. */
int shm_file_reserve_stdio(unsigned *reserved)
{
    for (*reserved = 0;;) {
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

int shm_file_allocate(int fd, uint64_t offset, uint64_t size)
{
    while (fallocate(fd, 0, (off_t)offset, (off_t)size) != 0)
        if (errno != EINTR)
            return last_error();
    return 0;
}

/* Growing a file past RLIMIT_FSIZE does not just fail: it raises SIGXFSZ. */
static bool exceeds_file_limit(uint64_t size)
{
    struct rlimit limit;
    return getrlimit(RLIMIT_FSIZE, &limit) == 0 && size > limit.rlim_cur;
}

static int set_ownership(int fd, const struct new_file *new_file)
{
    const struct ownership *wanted = &new_file->ownership;
    if (fchmod(fd, wanted->mode) != 0)
        return last_error();
    if (fchown(fd, wanted->owner, wanted->group) == 0)
        return 0;
    return fchown(fd, (uid_t)-1, wanted->group) == 0 || new_file->best_effort ? 0 : last_error();
}

static int fill_new_file(int fd, const struct new_file *new_file)
{
    if (ftruncate(fd, (off_t)new_file->size) != 0)
        return last_error();
    const int error = shm_file_allocate(fd, 0, new_file->allocated);
    if (error)
        return error;
    const ssize_t written = pwrite(fd, new_file->head, new_file->head_size, 0);
    if (written != (ssize_t)new_file->head_size)
        return written < 0 ? last_error() : ENOSPC;
    return set_ownership(fd, new_file);
}

/* Before Linux 6.10 only root may link by descriptor. The others go through /proc. */
static int link_new_file(int fd, int directory, const char *file)
{
    if (linkat(fd, "", directory, file, AT_EMPTY_PATH) == 0)
        return 0;
    if (errno != ENOENT)
        return last_error();

    char by_proc[48];
    (void)snprintf(by_proc, sizeof by_proc, "/proc/thread-self/fd/%d", fd);
    return linkat(AT_FDCWD, by_proc, directory, file, AT_SYMLINK_FOLLOW) == 0 ? 0 : last_error();
}

static int create_in(int directory, const char *file, const struct new_file *new_file)
{
    const int fd = openat(directory, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (fd < 0)
        return last_error();
    int error = fill_new_file(fd, new_file);
    if (!error)
        error = link_new_file(fd, directory, file);
    close(fd);
    return error;
}

/* This needs two descriptors, as opening and removing do, so no lock is made only to be left. */
static int create_file(const char *file, const struct new_file *new_file)
{
    const int directory = open(SHMRW_DIRECTORY, O_PATH | O_CLOEXEC);
    if (directory < 0)
        return last_error();
    const int error = create_in(directory, file, new_file);
    close(directory);
    return error;
}

int shm_file_create(const char *object, const struct new_file *new_file)
{
    if (exceeds_file_limit(new_file->size))
        return EFBIG;
    unsigned reserved = 0;
    fork_guard_enter();
    int error = shm_file_reserve_stdio(&reserved);
    if (!error)
        error = create_file(object + strlen("/"), new_file);
    shm_file_release_stdio(reserved);
    fork_guard_leave();
    return error == ENOENT ? ENOTSUP : error; /* there is no /dev/shm, or no /proc */
}
