/* Creating a file in /dev/shm so that nobody sees it half made. Declared in shm_file.h. */
#include "segment/shm_file.h"

#include "os/process.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define TEMPORARY_PREFIX ".shmrw-new-"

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

static int fill_new_file(int fd, const struct new_file *new_file)
{
    if (ftruncate(fd, (off_t)new_file->size) != 0)
        return last_error();
    const int error = new_file->allocated > new_file->head_size
                          ? shm_file_allocate(fd, 0, new_file->allocated)
                          : 0;
    if (error)
        return error;
    const ssize_t written = pwrite(fd, new_file->head, new_file->head_size, 0);
    if (written != (ssize_t)new_file->head_size)
        return written < 0 ? last_error() : ENOSPC;
    return set_ownership(fd, new_file);
}

/* Before Linux 6.10 only root may link by descriptor. The others go through /proc. */
static int link_unnamed_file(int fd, int directory, const char *file)
{
    if (linkat(fd, "", directory, file, AT_EMPTY_PATH) == 0)
        return 0;
    if (errno != ENOENT)
        return last_error();

    char by_proc[48];
    (void)snprintf(by_proc, sizeof by_proc, "/proc/thread-self/fd/%d", fd);
    return linkat(AT_FDCWD, by_proc, directory, file, AT_SYMLINK_FOLLOW) == 0 ? 0 : last_error();
}

static int create_from_unnamed_file(int directory, const char *file,
                                    const struct new_file *new_file)
{
    const int fd = openat(directory, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (fd < 0)
        return last_error();
    int error = fill_new_file(fd, new_file);
    if (!error)
        error = link_unnamed_file(fd, directory, file);
    close(fd);
    return error;
}

/* The second choice, because a process that is killed here leaves the temporary name behind. */
static int create_from_named_file(int directory, const char *file, const struct new_file *new_file)
{
    uint64_t suffix = 0;
    int error = random_bytes(&suffix, sizeof suffix);
    if (error)
        return error;
    char temporary[32];
    (void)snprintf(temporary, sizeof temporary, TEMPORARY_PREFIX "%016" PRIx64, suffix);
    const int fd =
        openat(directory, temporary, O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (fd < 0)
        return last_error();
    error = fill_new_file(fd, new_file);
    if (!error && linkat(directory, temporary, directory, file, 0) != 0)
        error = call_is_unavailable(errno) ? ENOTSUP : last_error();
    unlinkat(directory, temporary, 0);
    close(fd);
    return error;
}

/* Like opening and removing, this takes two descriptors, so no lock is made that cannot be opened.
 */
static int create_file(const char *file, const struct new_file *new_file)
{
    const int directory = open(SHMRW_DIRECTORY, O_PATH | O_CLOEXEC);
    if (directory < 0)
        return last_error();
    int error = create_from_unnamed_file(directory, file, new_file);
    /* There may be no O_TMPFILE (EISDIR where the flag is unknown), or no /proc. */
    if (call_is_unavailable(error) || error == EISDIR || error == ENOENT || error == EXDEV)
        error = create_from_named_file(directory, file, new_file);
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
    return error == ENOENT ? ENOTSUP : error; /* there is no /dev/shm */
}
