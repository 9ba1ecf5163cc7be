#include "failure.h"

#include "api/tool_calls.h"
#include "message.h"

#include <errno.h>
#include <string.h>

static const struct failure {
    int error;
    int status;
    const char *text;
} failures[] = {
    {ENOENT, STATUS_NO_LOCK, "no such lock; 'shmrw list' shows those that exist"},
    {EIDRM, STATUS_NO_LOCK,
     "the lock was removed, or its System V segment is gone or in another IPC namespace; "
     "create it again, after 'shmrw remove' if the name remains"},
    {EPROTOTYPE, STATUS_DATA, "this is a semaphore, not a lock; use another name"},
    {EACCES, STATUS_DENIED,
     "permission denied; act as the lock's owner, or have it created with a --mode and --group "
     "that let you in"},
    {EBUSY, STATUS_RESOURCE,
     "another process is removing the lock and seems to be stopped; resume or kill it"},
    {EUSERS, STATUS_RESOURCE,
     "every slot is in use; see by whom with 'shmrw status', or create the lock anew with more "
     "--slots"},
    {ENOSPC, STATUS_RESOURCE,
     "no space left in shared memory; free some, or enlarge " SHMRW_DIRECTORY " (mount -o "
     "remount,size=SIZE; docker run --shm-size), or for --sysv raise kernel.shmmax, shmall or "
     "shmmni"},
    {ENOMEM, STATUS_RESOURCE,
     "out of memory or address space; raise 'ulimit -v', or use a smaller --capacity"},
    {EFBIG, STATUS_RESOURCE,
     "the segment would pass the limit on a file's size; raise 'ulimit -f', or use a smaller "
     "--capacity"},
    {EMFILE, STATUS_RESOURCE, "too many open files; raise 'ulimit -n'"},
    {ENFILE, STATUS_RESOURCE, "too many open files in the system; raise fs.file-max"},
    {EAGAIN, STATUS_RESOURCE,
     "too many processes, or too much locked memory after mlockall; raise 'ulimit -u' or the "
     "cgroup's pids.max, or 'ulimit -l'"},
    {EROFS, STATUS_DENIED, SHMRW_DIRECTORY " is read-only; mount it for writing"},
    {ENOTSUP, STATUS_RESOURCE,
     "shared memory is not available: " SHMRW_DIRECTORY " is missing, or lacks hard links or "
     "fallocate; mount a tmpfs there"},
    {ENODEV, STATUS_RESOURCE,
     "files in " SHMRW_DIRECTORY " cannot be mapped into memory; mount a tmpfs there"},
    {ENOLCK, STATUS_RESOURCE,
     "the kernel has no room for open file description locks, or it or " SHMRW_DIRECTORY
     " does not support them; mount a tmpfs there, and see shmrw-deploy(7)"},
    {ENOSYS, STATUS_RESOURCE,
     "the kernel or a sandbox lacks a system call, such as System V IPC for --sysv; "
     "shmrw-deploy(7) lists those that are needed"},
    {EPERM, STATUS_DENIED,
     "operation not permitted: the lock cannot be given that group, or a sandbox denies a system "
     "call; shmrw-deploy(7) lists those that are needed"},
};

int fail_with(const char *name, int error)
{
    if (error == EPROTO)
        return complain(STATUS_DATA, name,
                        "not a shmrw object, or one that is damaged or of another format; "
                        "use another name, or delete " SHMRW_DIRECTORY "/" SHMRW_FILE_PREFIX
                        "%s if nothing needs it",
                        name);
    for (size_t i = 0; i < sizeof failures / sizeof *failures; i++)
        if (failures[i].error == error)
            return complain(failures[i].status, name, "%s", failures[i].text);
    return complain(error == EIO ? STATUS_IO : STATUS_RESOURCE, name, "%s", strerror(error));
}
