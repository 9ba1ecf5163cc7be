#include "os/process.h"

#include <sys/prctl.h>
#include <sys/stat.h>

static uint32_t namespace_at(const char *path)
{
    struct stat space;
    return stat(path, &space) == 0 ? (uint32_t)space.st_ino : 0;
}

/* A process never changes its pid namespace, and asking /proc is a large part of an open. */
uint32_t process_pidns(void)
{
    static struct generation known_in;
    static _Atomic uint32_t known;
    if (generation_is_current(&known_in))
        return known;
    const uint32_t pidns = namespace_at("/proc/thread-self/ns/pid");
    if (pidns && fork_detection_start() == 0) {
        known = pidns;
        generation_set(&known_in, true);
    }
    return pidns;
}

uint32_t process_ipcns(void)
{
    return namespace_at("/proc/thread-self/ns/ipc");
}

bool process_is_filtered(void)
{
    const int mode = prctl(PR_GET_SECCOMP);
    return mode > 0 || (mode < 0 && errno != EINVAL);
}
