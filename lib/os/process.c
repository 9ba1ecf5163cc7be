#include "os/process.h"

#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/stat.h>

static pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;
static int atfork_error;

/* These belong to the guard. */
static _Atomic(pthread_t) guard_holder;
static unsigned guard_depth;
static sigset_t mask_outside_guard;
static _Atomic uint64_t *generation_page; /* reads 0 after a fork */
static uint64_t last_generation;          /* is inherited, so a child's numbers are new */

void fork_guard_enter(void)
{
    sigset_t all;
    sigset_t mask;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &mask);
    /* A recursive mutex knows its holder by thread id, which changes in the child of a fork. */
    if (!pthread_equal(guard_holder, pthread_self())) {
        pthread_mutex_lock(&guard);
        guard_holder = pthread_self();
        mask_outside_guard = mask;
    }
    guard_depth++;
}

void fork_guard_leave(void)
{
    if (--guard_depth > 0)
        return;
    guard_holder = 0;
    const sigset_t mask = mask_outside_guard;
    pthread_mutex_unlock(&guard);
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
}

/* The kernel wipes the page, for _Fork and clone too. This is for emulators that only say so. */
static void start_child(void)
{
    if (generation_page)
        *generation_page = 0;
    fork_guard_leave();
}

/* Early, so that the program's own fork handlers run outside the guard, where they may wait. */
__attribute__((constructor(101))) static void register_fork_handlers(void)
{
    atfork_error = pthread_atfork(fork_guard_enter, fork_guard_leave, start_child);
}

static int map_generation_page(void)
{
    const size_t size = sizeof *generation_page;
    void *page = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (page == MAP_FAILED)
        return last_error();
    if (madvise(page, size, MADV_WIPEONFORK) != 0) {
        const int error = last_error();
        munmap(page, size);
        return error == EINVAL ? ENOSYS : error;
    }
    generation_page = page;
    return 0;
}

int process_generation(const _Atomic uint64_t **generation)
{
    if (atfork_error)
        return atfork_error;
    fork_guard_enter();
    const int error = generation_page ? 0 : map_generation_page();
    if (!error) {
        if (*generation_page == 0)
            *generation_page = ++last_generation;
        *generation = generation_page;
    }
    fork_guard_leave();
    return error;
}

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

uint32_t process_pidns(void)
{
    return namespace_at("/proc/thread-self/ns/pid");
}

uint32_t process_ipcns(void)
{
    return namespace_at("/proc/thread-self/ns/ipc");
}
