#include "anchor.h"

#include "process.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

/* The static functions that open or close a descriptor run under the guard. */

static int open_object(const struct anchor *anchor, int *fd)
{
    /* shm_open adds O_NOFOLLOW and O_CLOEXEC. O_NONBLOCK is for a FIFO under the name. */
    *fd = shm_open(anchor->object, (anchor->writable ? O_RDWR : O_RDONLY) | O_NONBLOCK, 0);
    if (*fd >= 0)
        return 0;
    /* A symlink, a socket, or a directory, for which glibc says EINVAL. */
    const bool no_file = errno == ELOOP || errno == ENXIO || errno == EISDIR || errno == EINVAL;
    return no_file ? EPROTO : last_error();
}

static int open_by_name(const struct anchor *anchor, int *fd, struct stat *file)
{
    unsigned plugged = 0;
    int error = object_plug(&plugged);
    if (!error)
        error = open_object(anchor, fd);
    object_unplug(plugged);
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

static bool is_anchor(const struct anchor *anchor, const struct stat *file)
{
    return file->st_dev == anchor->device && file->st_ino == anchor->inode;
}

/* A new description of the same inode. On a successor's, the living would look dead. */
static int open_again(const struct anchor *anchor, int *fd)
{
    struct stat file = {0};
    const int error = open_by_name(anchor, fd, &file);
    if (error)
        return error == ENOENT || error == EPROTO ? EIDRM : error;
    if (is_anchor(anchor, &file))
        return 0;
    close(*fd);
    return EIDRM;
}

/* 0, EBADF if the program has closed the descriptor or reused its number, or another error. */
static int check_descriptor(const struct anchor *anchor)
{
    struct stat file;
    if (fstat(anchor->fd, &file) != 0)
        return last_error();
    return is_anchor(anchor, &file) ? 0 : EBADF;
}

static int mend_descriptor(struct anchor *anchor)
{
    int error = check_descriptor(anchor);
    if (error != EBADF)
        return error;
    int fd = -1;
    error = open_again(anchor, &fd);
    anchor->fd = error ? -1 : fd;
    return error;
}

int anchor_open(struct anchor *anchor, const char *object, bool writable)
{
    (void)snprintf(anchor->object, sizeof anchor->object, "%s", object);
    anchor->writable = writable;
    struct stat file;
    guard_enter();
    const int error = open_by_name(anchor, &anchor->fd, &file);
    guard_leave();
    if (error)
        return error;
    anchor->device = file.st_dev;
    anchor->inode = file.st_ino;
    anchor->size = (uint64_t)file.st_size;
    anchor->ownership = (struct ownership){file.st_uid, file.st_gid, file.st_mode & 0777};
    return 0;
}

void anchor_close(struct anchor *anchor)
{
    guard_enter();
    /* In doubt, ask once more: leaking a descriptor is bad, and closing the program's is worse. */
    const int doubt = check_descriptor(anchor);
    if (!doubt || (doubt != EBADF && !check_descriptor(anchor)))
        close(anchor->fd);
    guard_leave();
}

int anchor_check_name(struct anchor *anchor)
{
    int fd = -1;
    guard_enter();
    const int error = open_again(anchor, &fd);
    if (!error)
        close(fd);
    guard_leave();
    return error;
}

int anchor_secure(struct anchor *anchor, uint64_t offset, uint64_t size)
{
    guard_enter();
    int error = mend_descriptor(anchor);
    if (!error)
        error = object_secure(anchor->fd, offset, size);
    guard_leave();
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
static int find_lock(struct anchor *anchor, struct flock *range)
{
    int error = check_descriptor(anchor);
    if (error == EBADF) {
        guard_enter();
        error = mend_descriptor(anchor);
        guard_leave();
    }
    if (error)
        return error;
    return fcntl(anchor->fd, F_OFD_GETLK, range) == 0 ? 0 : last_error();
}

int anchor_probe(struct anchor *anchor, unsigned first, unsigned count)
{
    struct flock range = byte_range(F_WRLCK, first, count);
    const int error = find_lock(anchor, &range);
    return error || range.l_type == F_UNLCK ? error : EBUSY;
}

enum byte_state anchor_ask(struct anchor *anchor, unsigned byte)
{
    struct flock range = byte_range(F_WRLCK, byte, 1);
    if (find_lock(anchor, &range) != 0)
        return BYTE_PINNED;
    if (range.l_type == F_UNLCK)
        return BYTE_FREE;
    /* An OFD lock has no pid. That of a classic one shows as 0 from another pid namespace. */
    return range.l_pid == -1 ? BYTE_PINNED : BYTE_SEIZED;
}

bool anchor_seize(struct anchor *anchor, unsigned byte)
{
    guard_enter();
    if (!mend_descriptor(anchor) && !lock_byte(anchor->fd, F_SETLK, F_WRLCK, byte))
        return true;
    guard_leave();
    return false;
}

void anchor_release(struct anchor *anchor, unsigned byte)
{
    /* A byte left locked would cost the slot. Closing the descriptor drops the lock as well. */
    if (lock_byte(anchor->fd, F_SETLK, F_UNLCK, byte) && !check_descriptor(anchor)) {
        close(anchor->fd);
        anchor->fd = -1;
    }
    guard_leave();
}

static int lock_first_free(int fd, const struct pin_request *request)
{
    int error = EBUSY;
    unsigned byte = 0;
    while (error == EBUSY && request->next_byte(request->context, &byte))
        error = lock_byte(fd, F_OFD_SETLK, request->shared ? F_RDLCK : F_WRLCK, byte);
    return error;
}

static int map_description(int fd, struct pin *pin)
{
    void *mapping = mmap(NULL, 1, PROT_NONE, MAP_SHARED, fd, 0);
    if (mapping == MAP_FAILED)
        return last_error();
    if (madvise(mapping, 1, MADV_DONTFORK) != 0) {
        const int error = last_error();
        munmap(mapping, 1);
        return error;
    }
    pin->mapping = mapping;
    return 0;
}

/* The guard keeps fork out for as long as a child could inherit the description. */
int anchor_pin_any(struct anchor *anchor, struct pin *pin, const struct pin_request *request)
{
    *pin = (struct pin){.mapping = NULL, .fd = -1};
    int fd = -1;
    guard_enter();
    int error = open_again(anchor, &fd);
    if (!error) {
        error = lock_first_free(fd, request);
        if (!error)
            error = map_description(fd, pin);
        if (!error && request->lendable)
            pin->fd = fd;
        else
            close(fd);
    }
    guard_leave();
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

int anchor_pin(struct anchor *anchor, struct pin *pin, unsigned byte, bool shared)
{
    struct only_byte only = {.byte = byte};
    const struct pin_request request = {offer_once, &only, .shared = shared};
    return anchor_pin_any(anchor, pin, &request);
}

void anchor_unlock_description(int fd)
{
    const struct flock everything = byte_range(F_UNLCK, 0, 0);
    fcntl(fd, F_OFD_SETLK, &everything);
}

void anchor_unpin(struct pin *pin)
{
    if (!pin->mapping)
        return;
    if (pin->fd >= 0) {
        /* Outright, since a daemon that the borrower left behind may still have the description. */
        anchor_unlock_description(pin->fd);
        guard_enter();
        close(pin->fd);
        guard_leave();
    }
    munmap(pin->mapping, 1);
    pin->mapping = NULL;
}
