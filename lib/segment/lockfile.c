#include "segment/lockfile.h"

#include "os/process.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

/* The static functions that open or close a descriptor run under the guard. */

static int open_object(const struct lockfile *lockfile, int *fd)
{
    /* shm_open adds O_NOFOLLOW and O_CLOEXEC. O_NONBLOCK is for a FIFO under the name. */
    *fd = shm_open(lockfile->object, (lockfile->writable ? O_RDWR : O_RDONLY) | O_NONBLOCK, 0);
    if (*fd >= 0)
        return 0;
    /* A symlink, a socket, or a directory, for which glibc says EINVAL. */
    const bool no_file = errno == ELOOP || errno == ENXIO || errno == EISDIR || errno == EINVAL;
    return no_file ? EPROTO : last_error();
}

static int open_by_name(const struct lockfile *lockfile, int *fd, struct stat *file)
{
    unsigned reserved = 0;
    int error = shm_file_reserve_stdio(&reserved);
    if (!error)
        error = open_object(lockfile, fd);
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

/* A new description of the same inode. On a successor's, the living would look dead. */
static int open_again(const struct lockfile *lockfile, int *fd)
{
    struct stat file = {0};
    const int error = open_by_name(lockfile, fd, &file);
    if (error)
        return error == ENOENT || error == EPROTO ? EIDRM : error;
    if (is_lockfile(lockfile, &file))
        return 0;
    close(*fd);
    return EIDRM;
}

/* 0, EBADF if the program has closed the descriptor or reused its number, or another error. */
static int check_descriptor(const struct lockfile *lockfile)
{
    struct stat file;
    if (fstat(lockfile->fd, &file) != 0)
        return last_error();
    return is_lockfile(lockfile, &file) ? 0 : EBADF;
}

static int mend_descriptor(struct lockfile *lockfile)
{
    int error = check_descriptor(lockfile);
    if (error != EBADF)
        return error;
    int fd = -1;
    error = open_again(lockfile, &fd);
    lockfile->fd = error ? -1 : fd;
    return error;
}

int lockfile_open(struct lockfile *lockfile, const char *object, bool writable)
{
    (void)snprintf(lockfile->object, sizeof lockfile->object, "%s", object);
    lockfile->writable = writable;
    struct stat file;
    fork_guard_enter();
    const int error = open_by_name(lockfile, &lockfile->fd, &file);
    fork_guard_leave();
    if (error)
        return error;
    lockfile->device = file.st_dev;
    lockfile->inode = file.st_ino;
    lockfile->size = (uint64_t)file.st_size;
    lockfile->ownership = (struct ownership){file.st_uid, file.st_gid, file.st_mode & 0777};
    return 0;
}

void lockfile_close(struct lockfile *lockfile)
{
    fork_guard_enter();
    /* In doubt, ask once more: leaking a descriptor is bad, and closing the program's is worse. */
    const int doubt = check_descriptor(lockfile);
    if (!doubt || (doubt != EBADF && !check_descriptor(lockfile)))
        close(lockfile->fd);
    fork_guard_leave();
}

int lockfile_check_name(struct lockfile *lockfile)
{
    int fd = -1;
    fork_guard_enter();
    const int error = open_again(lockfile, &fd);
    if (!error)
        close(fd);
    fork_guard_leave();
    return error;
}

int lockfile_allocate(struct lockfile *lockfile, uint64_t offset, uint64_t size)
{
    fork_guard_enter();
    int error = mend_descriptor(lockfile);
    if (!error)
        error = shm_file_allocate(lockfile->fd, offset, size);
    fork_guard_leave();
    return error;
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
    fork_guard_enter();
    int error = mend_descriptor(lockfile);
    if (!error)
        error = whole_transfer(pwrite(lockfile->fd, bytes, size, (off_t)offset), size);
    fork_guard_leave();
    return error;
}

int lockfile_read(struct lockfile *lockfile, uint64_t offset, void *bytes, size_t size)
{
    fork_guard_enter();
    int error = mend_descriptor(lockfile);
    if (!error)
        error = whole_transfer(pread(lockfile->fd, bytes, size, (off_t)offset), size);
    fork_guard_leave();
    return error;
}

static struct flock byte_range(short type, unsigned first, unsigned count)
{
    return (struct flock){.l_type = type, .l_whence = SEEK_SET, .l_start = first, .l_len = count};
}

static int lock_byte(int fd, int command, short type, unsigned byte)
{
    const struct flock range = byte_range(type, byte, 1);
    if (fcntl(fd, command, &range) == 0)
        return 0;
    return errno == EAGAIN || errno == EACCES ? EBUSY : last_error();
}

/* Replaces the range with a lock that is in its way, or with F_UNLCK. */
static int find_lock(struct lockfile *lockfile, struct flock *range)
{
    int error = check_descriptor(lockfile);
    if (error == EBADF) {
        fork_guard_enter();
        error = mend_descriptor(lockfile);
        fork_guard_leave();
    }
    if (error)
        return error;
    return fcntl(lockfile->fd, F_OFD_GETLK, range) == 0 ? 0 : last_error();
}

int lockfile_test_bytes(struct lockfile *lockfile, unsigned first, unsigned count)
{
    struct flock range = byte_range(F_WRLCK, first, count);
    const int error = find_lock(lockfile, &range);
    return error || range.l_type == F_UNLCK ? error : EBUSY;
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

bool lockfile_begin_recovery(struct lockfile *lockfile, unsigned byte)
{
    fork_guard_enter();
    if (!mend_descriptor(lockfile) && !lock_byte(lockfile->fd, F_SETLK, F_WRLCK, byte))
        return true;
    fork_guard_leave();
    return false;
}

void lockfile_end_recovery(struct lockfile *lockfile, unsigned byte)
{
    /* A byte left locked would cost the slot. Closing the descriptor drops the lock as well. */
    if (lock_byte(lockfile->fd, F_SETLK, F_UNLCK, byte) && !check_descriptor(lockfile)) {
        close(lockfile->fd);
        lockfile->fd = -1;
    }
    fork_guard_leave();
}

/* A shared lock keeps other owners out, and does not yet tell anybody that the byte has one. */
static int lock_if_usable(int fd, const struct byte_request *request, unsigned byte)
{
    int error = lock_byte(fd, F_OFD_SETLK, F_RDLCK, byte);
    if (error)
        return error;
    error =
        request->is_usable(request->context) ? lock_byte(fd, F_OFD_SETLK, F_WRLCK, byte) : EBUSY;
    if (!error)
        return 0;
    const int stuck = lock_byte(fd, F_OFD_SETLK, F_UNLCK, byte);
    return stuck ? stuck : error;
}

static int lock_first_free(int fd, const struct byte_request *request)
{
    int error = EBUSY;
    unsigned byte = 0;
    while (error == EBUSY && request->next_byte(request->context, &byte))
        error = request->is_usable
                    ? lock_if_usable(fd, request, byte)
                    : lock_byte(fd, F_OFD_SETLK, request->shared ? F_RDLCK : F_WRLCK, byte);
    return error;
}

static int map_description(int fd, struct byte_lock *byte_lock)
{
    void *mapping = mmap(NULL, 1, PROT_NONE, MAP_SHARED, fd, 0);
    if (mapping == MAP_FAILED)
        return last_error();
    if (madvise(mapping, 1, MADV_DONTFORK) != 0) {
        const int error = last_error();
        munmap(mapping, 1);
        return error;
    }
    byte_lock->mapping = mapping;
    return 0;
}

/* The guard keeps fork out for as long as a child could inherit the description. */
int lockfile_lock_any_byte(struct lockfile *lockfile, struct byte_lock *byte_lock,
                           const struct byte_request *request)
{
    *byte_lock = (struct byte_lock){.mapping = NULL, .fd = -1};
    int fd = -1;
    fork_guard_enter();
    int error = open_again(lockfile, &fd);
    if (!error) {
        error = lock_first_free(fd, request);
        if (!error)
            error = map_description(fd, byte_lock);
        if (!error && request->inheritable)
            byte_lock->fd = fd;
        else
            close(fd);
    }
    fork_guard_leave();
    return error;
}

struct only_byte {
    unsigned byte;
    bool offered;
};

static bool offer_once(void *context, unsigned *byte)
{
    struct only_byte *only = context;
    const bool first = !only->offered;
    only->offered = true;
    *byte = only->byte;
    return first;
}

int lockfile_lock_byte(struct lockfile *lockfile, struct byte_lock *byte_lock, unsigned byte,
                       bool shared)
{
    struct only_byte only = {.byte = byte};
    const struct byte_request request = {offer_once, .context = &only, .shared = shared};
    return lockfile_lock_any_byte(lockfile, byte_lock, &request);
}

void lockfile_unlock_description(int fd)
{
    const struct flock everything = byte_range(F_UNLCK, 0, 0);
    fcntl(fd, F_OFD_SETLK, &everything);
}

void lockfile_unlock_byte(struct byte_lock *byte_lock)
{
    if (!byte_lock->mapping)
        return;
    if (byte_lock->fd >= 0) {
        /* Outright, since a daemon that the borrower left behind may still have the description. */
        lockfile_unlock_description(byte_lock->fd);
        fork_guard_enter();
        close(byte_lock->fd);
        fork_guard_leave();
    }
    munmap(byte_lock->mapping, 1);
    byte_lock->mapping = NULL;
}
