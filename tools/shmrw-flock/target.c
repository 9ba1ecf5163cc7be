#include "target.h"

#include "../common/message.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sysexits.h>
#include <unistd.h>

int target_open(const char *path, int *fd)
{
    *fd = open(path, O_RDONLY | O_CREAT | O_NOCTTY, 0666);
    if (*fd < 0 && errno == EISDIR)
        *fd = open(path, O_RDONLY | O_NOCTTY);
    if (*fd >= 0)
        return 0;
    const int error = errno;
    say(path, "cannot open the file: %s", strerror(error));
    if (error == EMFILE || error == ENFILE || error == ENOMEM)
        return EX_OSERR;
    return error == EROFS || error == ENOSPC ? EX_CANTCREAT : EX_NOINPUT;
}

static bool reopen_for_writing(const char *path, int fd)
{
    const int writable = open(path, O_RDWR | O_NOCTTY);
    if (writable < 0)
        return false;
    const bool replaced = dup2(writable, fd) == fd;
    close(writable);
    return replaced;
}

int target_lock(int fd, const struct options *options, int flags)
{
    if (flock(fd, options->operation | flags) == 0)
        return 0;
    /* NFS gives an exclusive lock only to a descriptor that is open for writing. */
    const int error = errno;
    if ((error != EBADF && error != EIO) || !options->command || options->operation != LOCK_EX ||
        !reopen_for_writing(options->target, fd))
        return error;
    return flock(fd, LOCK_EX | flags) == 0 ? 0 : errno;
}
