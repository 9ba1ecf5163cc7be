#include "segment/lockfile.h"

#include "os/grace.h"

#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

/* The recovery locks that this process's threads have. Both change only under the fork guard. */
static struct recovery_lock *recovery_locks;
static uint64_t recovery_locks_generation;

static bool is_being_recovered(const struct lockfile *lockfile)
{
    if (recovery_locks_generation != process_generation())
        recovery_locks = NULL;
    recovery_locks_generation = process_generation();
    for (const struct recovery_lock *lock = recovery_locks; lock; lock = lock->next) {
        const struct lockfile *other = lock->lockfile;
        if ((other->device == lockfile->device && other->inode == lockfile->inode) ||
            strcmp(other->object, lockfile->object) == 0)
            return true;
    }
    return false;
}

void lockfile_guard_enter(const struct lockfile *lockfile)
{
    for (fork_guard_enter(); is_being_recovered(lockfile); fork_guard_enter()) {
        fork_guard_leave();
        clock_pause(GRACE_POLL);
    }
}

/* Descriptors of a lock file are opened and closed only under that guard. */

static int open_object(const struct lockfile *lockfile, int flags, int *fd)
{
    /* O_NONBLOCK is in case a FIFO has the name. */
    flags |= (lockfile->writable ? O_RDWR : O_RDONLY) | O_NONBLOCK;
    *fd = lockfile->anonymous ? open(lockfile->object, flags | O_CLOEXEC | O_NOCTTY)
                              : shm_file_open(lockfile->object, flags);
    if (*fd >= 0)
        return 0;
    /* A symlink, a socket, or a directory, for which glibc says EINVAL. */
    const bool no_file = errno == ELOOP || errno == ENXIO || errno == EISDIR || errno == EINVAL;
    return no_file ? EPROTO : last_error();
}

static int open_by_name(const struct lockfile *lockfile, int flags, int *fd, struct stat *file)
{
    unsigned reserved = 0;
    int error = shm_file_reserve_stdio(&reserved);
    if (!error)
        error = open_object(lockfile, flags, fd);
    shm_file_release_stdio(reserved);
    if (error)
        return error;
    if (fstat(*fd, file) != 0)
        error = last_error();
    else if (!S_ISREG(file->st_mode))
        error = EPROTO;
    if (error)
        close(*fd);
    return error;
}

static bool is_lockfile(const struct lockfile *lockfile, const struct stat *file)
{
    return file->st_dev == lockfile->device && file->st_ino == lockfile->inode;
}

/*
 * Returns 0, EBADF if the program has closed the descriptor, or another error. Its number may since
 * have gone to a file of the program, or to a byte lock on this same file.
 */
static int check_descriptor(const struct lockfile *lockfile)
{
    struct stat file;
    if (fstat(lockfile->fd, &file) != 0)
        return last_error();
    if (!is_lockfile(lockfile, &file))
        return EBADF;
    const int flags = fcntl(lockfile->fd, F_GETFL);
    return flags >= 0 && flags & O_APPEND ? EBADF : 0; /* see UNFORKED_DESCRIPTOR_FLAGS */
}

int lockfile_reopen(const struct lockfile *lockfile, int flags, int *fd)
{
    int error = lockfile->anonymous ? check_descriptor(lockfile) : 0;
    if (error)
        return error;
    struct stat file = {0};
    error = open_by_name(lockfile, flags, fd, &file);
    if (error == ENOENT && lockfile->anonymous)
        return ENOTSUP; /* there is no /proc */
    if (error)
        return error == ENOENT || error == EPROTO ? EIDRM : error;
    if (is_lockfile(lockfile, &file))
        return 0;
    close(*fd);
    return EIDRM;
}

static int restore_descriptor(struct lockfile *lockfile)
{
    int error = check_descriptor(lockfile);
    if (error != EBADF)
        return error;
    int fd = -1;
    error = lockfile_reopen(lockfile, 0, &fd);
    lockfile->fd = error ? -1 : fd;
    return error;
}

/* For a use of the descriptor that needs no guard, and may take too long for one. */
static int ensure_descriptor(struct lockfile *lockfile)
{
    int error = check_descriptor(lockfile);
    if (error == EBADF) {
        lockfile_guard_enter(lockfile);
        error = restore_descriptor(lockfile);
        fork_guard_leave();
    }
    return error;
}

int lockfile_open(struct lockfile *lockfile, const char *object, int flags)
{
    *lockfile = (struct lockfile){.writable = flags & LOCKFILE_WRITABLE,
                                  .anonymous = flags & LOCKFILE_ANONYMOUS};
    memcpy(lockfile->object, object, strlen(object) + 1);
    int fd = -1;
    struct stat file;
    lockfile_guard_enter(lockfile);
    const int error = open_by_name(lockfile, 0, &fd, &file);
    fork_guard_leave();
    if (error)
        return error;
    lockfile->fd = fd;
    lockfile->device = file.st_dev;
    lockfile->inode = file.st_ino;
    lockfile->size = (uint64_t)file.st_size;
    lockfile->ownership = (struct ownership){file.st_uid, file.st_gid, file.st_mode & 0777};
    return 0;
}

/* Opening the new file at once shows that /proc is there, as every claim of a slot needs it. */
int lockfile_create_anonymous(struct lockfile *lockfile, const struct new_file *new_file)
{
    int fd = -1;
    int error = shm_file_create_anonymous(&fd, new_file);
    if (error)
        return error;
    char object[SHM_NAME_SIZE];
    shm_file_name_descriptor(object, fd);
    error = lockfile_open(lockfile, object, LOCKFILE_WRITABLE | LOCKFILE_ANONYMOUS);
    close(fd);
    shm_file_name_descriptor(lockfile->object, lockfile->fd);
    return error == ENOENT ? ENOTSUP : error;
}

void lockfile_close(struct lockfile *lockfile)
{
    lockfile_guard_enter(lockfile);
    /* If fstat fails, ask once more: to leak a descriptor is bad, to close the program's worse. */
    const int doubt = check_descriptor(lockfile);
    if (!doubt || (doubt != EBADF && !check_descriptor(lockfile)))
        close(lockfile->fd);
    fork_guard_leave();
}

int lockfile_check_name(struct lockfile *lockfile)
{
    int fd = -1;
    lockfile_guard_enter(lockfile);
    const int error = lockfile_reopen(lockfile, 0, &fd);
    if (!error)
        close(fd);
    fork_guard_leave();
    return error;
}

int lockfile_allocate(struct lockfile *lockfile, struct file_range range)
{
    const int error = ensure_descriptor(lockfile);
    return error ? error : shm_file_allocate(lockfile->fd, range);
}

static int whole_transfer(ssize_t done, size_t size)
{
    if (done < 0)
        return last_error();
    return (size_t)done == size ? 0 : EIO;
}

int lockfile_write(struct lockfile *lockfile, uint64_t offset, const void *bytes, size_t size)
{
    /* A write past RLIMIT_FSIZE raises SIGXFSZ, even where the file does not grow. */
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) != 0 || offset + size > limit.rlim_cur)
        return EFBIG;
    const int error = ensure_descriptor(lockfile);
    return error ? error : whole_transfer(pwrite(lockfile->fd, bytes, size, (off_t)offset), size);
}

int lockfile_read(struct lockfile *lockfile, uint64_t offset, void *bytes, size_t size)
{
    const int error = ensure_descriptor(lockfile);
    return error ? error : whole_transfer(pread(lockfile->fd, bytes, size, (off_t)offset), size);
}

static struct flock byte_range(short type, unsigned first, unsigned count)
{
    return (struct flock){.l_type = type, .l_whence = SEEK_SET, .l_start = first, .l_len = count};
}

int lockfile_set_byte(int fd, int command, short type, unsigned byte)
{
    const struct flock range = byte_range(type, byte, 1);
    if (fcntl(fd, command, &range) == 0)
        return 0;
    if (errno == EAGAIN || errno == EACCES)
        return EBUSY;
    return call_is_unavailable(errno) ? ENOLCK : last_error();
}

/* Replaces the range with a lock that is in its way, or with F_UNLCK. */
static int find_lock(struct lockfile *lockfile, struct flock *range)
{
    const int error = ensure_descriptor(lockfile);
    if (error)
        return error;
    if (fcntl(lockfile->fd, F_OFD_GETLK, range) == 0)
        return 0;
    return call_is_unavailable(errno) ? ENOLCK : last_error();
}

int lockfile_test_bytes(struct lockfile *lockfile, unsigned first, unsigned count)
{
    struct flock range = byte_range(F_WRLCK, first, count);
    const int error = find_lock(lockfile, &range);
    return error || range.l_type == F_UNLCK ? error : EBUSY;
}

bool lockfile_seems_locked(const struct lockfile *lockfile, unsigned byte)
{
    struct flock range = byte_range(F_WRLCK, byte, 1);
    return fcntl(lockfile->fd, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

enum byte_state lockfile_byte_state(struct lockfile *lockfile, unsigned byte)
{
    struct flock range = byte_range(F_WRLCK, byte, 1);
    if (find_lock(lockfile, &range) != 0)
        return BYTE_OWNED;
    if (range.l_type == F_UNLCK)
        return BYTE_FREE;
    /* An OFD lock has no pid. That of a classic one shows as 0 from another pid namespace. */
    return range.l_pid == -1 && range.l_type == F_WRLCK ? BYTE_OWNED : BYTE_IN_RECOVERY;
}

/* A recovery may copy a large value, so it leaves the fork guard to the users of other locks. */
SLOW_PATH bool lockfile_begin_recovery(struct recovery_lock *lock)
{
    struct lockfile *lockfile = lock->lockfile;
    signals_block(&lock->caller_mask);
    lockfile_guard_enter(lockfile);
    const bool taken = !restore_descriptor(lockfile) &&
                       !lockfile_set_byte(lockfile->fd, F_SETLK, F_WRLCK, lock->byte);
    if (taken) {
        lock->next = recovery_locks;
        recovery_locks = lock;
    }
    fork_guard_leave();
    if (!taken)
        signals_restore(&lock->caller_mask);
    return taken;
}

void lockfile_end_recovery(struct recovery_lock *lock)
{
    struct lockfile *lockfile = lock->lockfile;
    fork_guard_enter();
    /* A byte left locked would cost the slot. Closing a descriptor drops the lock as well. */
    if (lockfile_set_byte(lockfile->fd, F_SETLK, F_UNLCK, lock->byte) &&
        !check_descriptor(lockfile)) {
        close(lockfile->anonymous ? fcntl(lockfile->fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)
                                  : atomic_exchange(&lockfile->fd, -1));
    }
    struct recovery_lock **link = &recovery_locks;
    while (*link != lock)
        link = &(*link)->next;
    *link = lock->next;
    fork_guard_leave();
    signals_restore(&lock->caller_mask);
}
