#include "os/process.h"

#include <pthread.h>
#include <sys/prctl.h>
#include <sys/stat.h>

int cancel_disable(void)
{
    int state = PTHREAD_CANCEL_ENABLE;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    return state;
}

void cancel_restore(int state)
{
    pthread_setcancelstate(state, &state);
}

static uint32_t namespace_at(const char *path)
{
    struct stat space;
    return stat(path, &space) == 0 ? (uint32_t)space.st_ino : 0;
}

/* A process never changes its pid namespace, and asking /proc is a large part of an open. */
uint32_t process_pidns(void)
{
    static _Atomic uint64_t known_in_generation;
    static _Atomic uint32_t known;
    if (process_has_generation(known_in_generation))
        return known;
    const uint32_t pidns = namespace_at("/proc/thread-self/ns/pid");
    const _Atomic uint64_t *generation = NULL;
    if (pidns && process_generation(&generation) == 0) {
        known = pidns;
        known_in_generation = *generation;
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
