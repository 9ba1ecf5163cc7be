#include "segment/shm_file.h"

#include "os/process.h"
#include "segment/inheritance.h"

#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define TEMPORARY_PREFIX ".shmrw-new-"

/* Allocating this much takes a fraction of a millisecond, for which the fork guard may be held. */
#define QUICK_ALLOCATION ((uint64_t)1 << 20)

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

void shm_file_name_descriptor(char object[SHM_NAME_SIZE], int fd)
{
    (void)snprintf(object, SHM_NAME_SIZE, "/proc/thread-self/fd/%d", fd);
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
static int allocate_by_mapping(int fd, struct file_range range)
{
    const uint64_t start = range.offset - range.offset % (uint64_t)sysconf(_SC_PAGESIZE);
    const size_t length = (size_t)(range.offset + range.size - start);
    void *pages = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_SHARED, fd, (off_t)start);
    if (pages == MAP_FAILED)
        return last_error();
    const int error = madvise(pages, length, MADV_POPULATE_WRITE) == 0 ? 0 : last_error();
    munmap(pages, length);
    if (error == EFAULT) /* where a write would have raised SIGBUS */
        return ENOSPC;
    return call_is_unavailable(error) ? ENOTSUP : error;
}

/* A signal would make the kernel undo the allocation, and a frequent one would do so for ever. */
int shm_file_allocate(int fd, struct file_range range)
{
    sigset_t mask;
    signals_block(&mask);
    int error = range.size ? EINTR : 0;
    while (error == EINTR)
        error = fallocate(fd, 0, (off_t)range.offset, (off_t)range.size) == 0 ? 0 : last_error();
    signals_restore(&mask);
    return call_is_unavailable(error) ? allocate_by_mapping(fd, range) : error;
}

/* Creating */

/* Growing a file past RLIMIT_FSIZE does not just fail: it raises SIGXFSZ. */
static bool exceeds_file_limit(uint64_t size)
{
    struct rlimit limit;
    return getrlimit(RLIMIT_FSIZE, &limit) == 0 && size > limit.rlim_cur;
}

/* A sandbox may kill the process for any fchown, even one that changes nothing. */
static int set_owner(int fd, const struct stat *file, const struct new_file *new_file)
{
    const struct ownership *wanted = &new_file->ownership;
    const bool other_owner = wanted->owner != (uid_t)-1 && wanted->owner != file->st_uid;
    const bool other_group = wanted->group != (gid_t)-1 && wanted->group != file->st_gid;
    if ((!other_owner && !other_group) || (new_file->dispensable && process_is_filtered()))
        return 0;
    if (other_owner && fchown(fd, wanted->owner, wanted->group) == 0)
        return 0;
    if (!other_group || fchown(fd, (uid_t)-1, wanted->group) == 0 || new_file->best_effort)
        return 0;
    return errno == EINVAL ? EPERM : last_error(); /* the user namespace has no such group */
}

static int set_ownership(int fd, const struct new_file *new_file)
{
    struct stat file;
    if (fstat(fd, &file) != 0)
        return last_error();
    const mode_t mode = new_file->ownership.mode;
    if ((file.st_mode & 0777) != mode && fchmod(fd, mode) != 0)
        return last_error();
    return set_owner(fd, &file, new_file);
}

static int allocate_ranges(int fd, const struct new_file *new_file)
{
    const int error = shm_file_allocate(fd, new_file->allocated[0]);
    return error ? error : shm_file_allocate(fd, new_file->allocated[1]);
}

/* Leaves the fork guard meanwhile. A child that is forked then closes the descriptor. */
static int allocate_outside_guard(int fd, const struct new_file *new_file)
{
    int error = inheritance_prepare();
    if (!error && fcntl(fd, F_SETFL, UNFORKED_DESCRIPTOR_FLAGS) != 0)
        error = last_error();
    if (error)
        return error;
    inheritance_note_opened(fd);
    inheritance_count_kept(1);
    fork_guard_leave();
    error = allocate_ranges(fd, new_file);
    fork_guard_enter();
    inheritance_count_kept(-1);
    return error;
}

static int fill_new_file(int fd, const struct new_file *new_file)
{
    if (exceeds_file_limit(new_file->size))
        return EFBIG;
    if (ftruncate(fd, (off_t)new_file->size) != 0)
        return last_error();
    const ssize_t written = pwrite(fd, new_file->head, new_file->head_size, 0);
    if (written != (ssize_t)new_file->head_size)
        return written < 0 ? last_error() : ENOSPC;
    return new_file->allocated[1].size > QUICK_ALLOCATION ? allocate_outside_guard(fd, new_file)
                                                          : allocate_ranges(fd, new_file);
}

/* Before Linux 6.10 only root may link by descriptor. The others go through /proc. */
static int link_unnamed_file(int fd, int directory, const char *file)
{
    if (linkat(fd, "", directory, file, AT_EMPTY_PATH) == 0)
        return 0;
    if (errno != ENOENT)
        return last_error();
    char by_proc[SHM_NAME_SIZE];
    shm_file_name_descriptor(by_proc, fd);
    return linkat(AT_FDCWD, by_proc, directory, file, AT_SYMLINK_FOLLOW) == 0 ? 0 : last_error();
}

/*
 * `temporary` is the file's path, or NULL. Like opening and removing, this takes a second
 * descriptor, so no lock is made that cannot be opened.
 */
static int link_into_place(int fd, const char *temporary, const char *file)
{
    const int directory = open(SHMRW_DIRECTORY, O_PATH | O_CLOEXEC);
    if (directory < 0)
        return last_error();
    int error = 0;
    if (!temporary)
        error = link_unnamed_file(fd, directory, file);
    else if (linkat(AT_FDCWD, temporary, directory, file, 0) != 0)
        error = call_is_unavailable(errno) ? ENOTSUP : last_error();
    close(directory);
    return error;
}

static int build_and_link(const char *temporary, const char *file, const struct new_file *new_file)
{
    const int flags = (temporary ? O_CREAT | O_EXCL : O_TMPFILE) | O_RDWR | O_CLOEXEC;
    const int fd =
        openat(AT_FDCWD, temporary ? temporary : SHMRW_DIRECTORY, flags, S_IRUSR | S_IWUSR);
    if (fd < 0)
        return last_error();
    int error = fill_new_file(fd, new_file);
    if (!error)
        error = set_ownership(fd, new_file);
    if (!error)
        error = link_into_place(fd, temporary, file);
    if (temporary)
        unlinkat(AT_FDCWD, temporary, 0);
    close(fd);
    return error;
}

static int create_file(const char *file, const struct new_file *new_file)
{
    int error = build_and_link(NULL, file, new_file);
    /* There may be no O_TMPFILE (EISDIR where the flag is unknown), or no /proc. */
    if (!call_is_unavailable(error) && error != EISDIR && error != ENOENT && error != EXDEV)
        return error;

    /* The second choice, because a process that is killed here leaves the temporary name behind. */
    uint64_t suffix = 0;
    error = random_bytes(&suffix, sizeof suffix);
    char temporary[64];
    (void)snprintf(temporary, sizeof temporary, SHMRW_DIRECTORY "/" TEMPORARY_PREFIX "%016" PRIx64,
                   suffix);
    return error ? error : build_and_link(temporary, file, new_file);
}

int shm_file_create(const char *object, const struct new_file *new_file)
{
    unsigned reserved = 0;
    fork_guard_enter();
    int error = shm_file_reserve_stdio(&reserved);
    if (!error)
        error = create_file(object + strlen("/"), new_file);
    shm_file_release_stdio(reserved);
    fork_guard_leave();
    return error == ENOENT ? ENOTSUP : error; /* there is no /dev/shm */
}

int shm_file_create_anonymous(int *fd, const struct new_file *new_file)
{
    unsigned reserved = 0;
    fork_guard_enter();
    int error = shm_file_reserve_stdio(&reserved);
    *fd = error ? -1 : memfd_create(SHMRW_MEMFD_NAME, MFD_CLOEXEC);
    if (!error)
        error = *fd < 0 ? last_error() : fill_new_file(*fd, new_file);
    if (error && *fd >= 0)
        close(*fd);
    shm_file_release_stdio(reserved);
    fork_guard_leave();
    return error;
}
