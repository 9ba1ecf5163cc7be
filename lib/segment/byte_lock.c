#include "segment/byte_lock.h"

#include "os/grace.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

/* A cleaner has the file's flock(2) for a moment. Anybody who keeps it for longer is ignored. */
#define CLEANER_TIMEOUT (250 * MILLISECOND)

/* An offset at which no file of the program is likely to stand. */
#define FIRST_FINGERPRINT ((off_t)0x7368 << 24)

#define NO_BYTE UINT_MAX

/* Not errors of any system call here. */
#define CLEANER_AT_WORK EINPROGRESS
#define LOCK_VANISHED   ESTALE

/* check_visible alone would not do: another process may lock a byte the moment that it is lost. */
static bool mapping_should_keep_lock(int fd)
{
    /* tmpfs, ramfs, ext4, XFS and Btrfs. Building with musl-gcc, there is no <linux/magic.h>. */
    static const uint32_t known[] = {0x01021994, 0x858458f6, 0xef53, 0x58465342, 0x9123683e};
    struct statfs system;
    if (fstatfs(fd, &system) != 0)
        return false;
    for (size_t i = 0; i < sizeof known / sizeof *known; i++)
        if ((uint32_t)system.f_type == known[i])
            return true;
    return false;
}

/* systemd-tmpfiles and its like take an exclusive flock(2), without waiting, before they delete. */
static int protect_from_cleaners(int fd, bool may_wait)
{
    if (flock(fd, LOCK_SH | LOCK_NB) != 0)
        return errno == EWOULDBLOCK && may_wait ? CLEANER_AT_WORK : 0;
    struct stat file;
    return fstat(fd, &file) == 0 && file.st_nlink == 0 ? EIDRM : 0;
}

/* A shared lock keeps other owners out, and does not yet tell anybody that the byte has one. */
static int lock_if_usable(int fd, const struct byte_request *request, unsigned byte)
{
    int error = lockfile_set_byte(fd, F_OFD_SETLK, F_RDLCK, byte);
    if (error)
        return error;
    error = request->is_usable(request->context) ? lockfile_set_byte(fd, F_OFD_SETLK, F_WRLCK, byte)
                                                 : EBUSY;
    if (!error)
        return 0;
    const int stuck = lockfile_set_byte(fd, F_OFD_SETLK, F_UNLCK, byte);
    return stuck ? stuck : error;
}

static int lock_first_free(int fd, const struct byte_request *request, unsigned *byte)
{
    const short type = request->shared ? F_RDLCK : F_WRLCK;
    int error = EBUSY;
    while (error == EBUSY && (*byte != NO_BYTE || request->next_byte(request->context, byte))) {
        error = request->is_usable ? lock_if_usable(fd, request, *byte)
                                   : lockfile_set_byte(fd, F_OFD_SETLK, type, *byte);
        if (error)
            *byte = NO_BYTE;
    }
    return error;
}

/* The descriptor's number may be closed and reused, but no other description has this offset. */
static int set_fingerprint(int fd, struct byte_lock *byte_lock)
{
    static off_t next = FIRST_FINGERPRINT;
    if (lseek(fd, next, SEEK_SET) != next)
        return last_error();
    byte_lock->fingerprint = next++;
    return 0;
}

bool byte_lock_is_lost(const struct byte_lock *byte_lock)
{
    return byte_lock_needs_descriptor(byte_lock) &&
           lseek(byte_lock->fd, 0, SEEK_CUR) != byte_lock->fingerprint;
}

/* What carries over from one attempt to the next. */
struct attempt {
    unsigned byte; /* the byte to try first, or NO_BYTE */
    bool distrust_mapping;
    bool may_wait;
};

static int lock_description(struct lockfile *lockfile, struct byte_lock *byte_lock,
                            const struct byte_request *request, struct attempt *attempt)
{
    int fd = -1;
    int error =
        lockfile_reopen(lockfile, request->inheritable ? 0 : UNFORKED_DESCRIPTOR_FLAGS, &fd);
    if (error)
        return error;
    inheritance_note_opened(fd);
    error = request->protect_file && !lockfile->anonymous
                ? protect_from_cleaners(fd, attempt->may_wait)
                : 0;
    if (!error)
        error = lock_first_free(fd, request, &attempt->byte);
    if (!error)
        error = inheritance_map(&byte_lock->mapping, fd);
    /* Nobody could tell when a shared byte has come free, so that is unlocked by its descriptor. */
    bool keep = request->inheritable || request->shared;
    if (!error && !keep && (attempt->distrust_mapping || !mapping_should_keep_lock(fd))) {
        keep = true;
        error = set_fingerprint(fd, byte_lock);
    }
    if (error)
        lockfile_unlock_description(fd);
    if (error || !keep) {
        close(fd);
        return error;
    }
    byte_lock->fd = fd;
    byte_lock->mapping.has_descriptor = !request->inheritable;
    inheritance_count_kept(byte_lock->mapping.has_descriptor);
    return 0;
}

/* Asks as another process would: through a description that does not hold the lock. */
static int check_visible(struct lockfile *lockfile, const struct byte_lock *byte_lock,
                         unsigned byte)
{
    const int found =
        lockfile_seems_locked(lockfile, byte) ? EBUSY : lockfile_test_bytes(lockfile, byte, 1);
    if (found)
        return found == EBUSY ? 0 : found;
    return byte_lock->fd < 0 ? LOCK_VANISHED : ENOLCK;
}

static int attempt_lock(struct lockfile *lockfile, struct byte_lock *byte_lock,
                        const struct byte_request *request, struct attempt *attempt)
{
    *byte_lock = (struct byte_lock){.lockfile = lockfile, .fd = -1};
    lockfile_guard_enter(lockfile);
    int error = inheritance_prepare();
    if (!error)
        error = lock_description(lockfile, byte_lock, request, attempt);
    if (!error)
        error = check_visible(lockfile, byte_lock, attempt->byte);
    if (error)
        lockfile_unlock_byte(byte_lock);
    fork_guard_leave();
    return error;
}

int lockfile_lock_any_byte(struct lockfile *lockfile, struct byte_lock *byte_lock,
                           const struct byte_request *request)
{
    struct attempt attempt = {.byte = NO_BYTE, .may_wait = true};
    for (struct grace grace = {0};;) {
        const int error = attempt_lock(lockfile, byte_lock, request, &attempt);
        if (error == LOCK_VANISHED && !attempt.distrust_mapping) {
            attempt.distrust_mapping = true;
        } else if (error == CLEANER_AT_WORK && attempt.may_wait) {
            attempt.may_wait = grace_pause(&grace, CLEANER_TIMEOUT, MILLISECOND);
        } else {
            return error;
        }
    }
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
    const struct flock everything = {.l_type = F_UNLCK, .l_whence = SEEK_SET};
    fcntl(fd, F_OFD_SETLK, &everything);
}

bool lockfile_unlock_byte(struct byte_lock *byte_lock)
{
    if (!byte_lock->mapping.address)
        return true;
    lockfile_guard_enter(byte_lock->lockfile);
    const bool has_descriptor = byte_lock->fd >= 0 && !byte_lock_is_lost(byte_lock);
    if (has_descriptor) {
        /* Closing is not enough: a child, or a daemon that it left, may have the description. */
        lockfile_unlock_description(byte_lock->fd);
        close(byte_lock->fd);
    }
    inheritance_unmap(&byte_lock->mapping);
    fork_guard_leave();
    return has_descriptor;
}
