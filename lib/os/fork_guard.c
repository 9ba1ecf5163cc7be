#include "os/fork_guard.h"

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Any number that other memory is unlikely to hold. */
#define CANARY UINT64_C(0x6b726f66746e6f64)

#define NO_SUCH_ADVICE (-1)

static pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;
static _Atomic(pthread_t) guard_holder;
static _Atomic unsigned forks_under_way;
static int atfork_error;

/* These change only under the guard. */
static unsigned guard_depth;
static sigset_t mask_outside_guard;
static _Atomic bool entered_during_fork;
static void (*_Atomic child_cleanup)(bool interrupted);
static _Atomic pid_t known_pid;
static _Atomic uint64_t last_generation; /* is inherited, so a child's numbers are new */

/* The generation is kept here until it has a page that the kernel wipes in a child. */
static _Atomic uint64_t unwiped_generation;
static _Atomic uint64_t *_Atomic generation_word = &unwiped_generation;

/* A page that is marked MADV_DONTFORK, or NULL. */
static uint64_t *_Atomic canary;
static _Atomic bool pages_are_mapped;

void signals_block(sigset_t *old_mask)
{
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, old_mask);
}

void signals_restore(const sigset_t *old_mask)
{
    pthread_sigmask(SIG_SETMASK, old_mask, NULL);
}

static bool process_generation_is_reliable(void)
{
    return generation_word != &unwiped_generation;
}

static bool is_new_process(void)
{
    return *generation_word == 0 || (!process_generation_is_reliable() && getpid() != known_pid);
}

/* In a new child, which has one thread. The guard may be held by a thread that is not there. */
static void reset_guard(void)
{
    guard = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    guard_holder = 0;
    *generation_word = 0;
    forks_under_way = 0;
}

static void start_generation(void)
{
    if (child_cleanup) {
        const int cancel = cancel_disable();
        child_cleanup(entered_during_fork);
        cancel_restore(cancel);
    }
    if (!fork_ignored_dontfork())
        canary = NULL; /* MADV_DONTFORK works, so this child's children need no test */
    entered_during_fork = false;
    known_pid = getpid();
    *generation_word = ++last_generation;
}

void fork_guard_enter(void)
{
    /* A recursive mutex would not do: it knows its holder by thread id, which a fork changes. */
    if (pthread_equal(guard_holder, pthread_self())) {
        guard_depth++;
        return;
    }
    sigset_t mask;
    signals_block(&mask);
    /* A child handler that was registered before ours may call the library. */
    if (forks_under_way && is_new_process())
        reset_guard();
    pthread_mutex_lock(&guard);
    guard_holder = pthread_self();
    guard_depth = 1;
    mask_outside_guard = mask;
    if (is_new_process())
        start_generation();
    if (forks_under_way)
        entered_during_fork = true;
}

void fork_guard_leave(void)
{
    if (--guard_depth > 0)
        return;
    guard_holder = 0;
    const sigset_t mask = mask_outside_guard;
    pthread_mutex_unlock(&guard);
    signals_restore(&mask);
}

bool fork_is_under_way(void)
{
    return forks_under_way > 0;
}

void fork_set_child_cleanup(void (*cleanup)(bool interrupted))
{
    child_cleanup = cleanup;
}

void process_notice_fork(void)
{
    if (is_new_process()) {
        fork_guard_enter();
        fork_guard_leave();
    }
}

static void before_fork(void)
{
    fork_guard_enter();
    if (forks_under_way++ == 0)
        entered_during_fork = false;
    fork_guard_leave();
}

static void after_fork_in_parent(void)
{
    forks_under_way--;
}

static void after_fork_in_child(void)
{
    if (forks_under_way)
        reset_guard();
    process_notice_fork();
}

/* Early, so that few other handlers run while a fork counts as under way. */
__attribute__((constructor(101))) static void register_fork_handlers(void)
{
    atfork_error = pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}

/* The kernel reads a signal set there. To block more signals changes nothing under the guard. */
bool address_is_readable(void *address)
{
    /* Valgrind reads the set itself, and crashes if nothing is mapped there. */
    if (madvise(address, 1, MADV_WILLNEED) != 0 && errno == ENOMEM)
        return false;
    return syscall(SYS_rt_sigprocmask, SIG_BLOCK, address, NULL, (size_t)_NSIG / 8) == 0;
}

/* If the page was not inherited, an earlier child handler may have mapped another in its place. */
bool fork_ignored_dontfork(void)
{
    return canary && address_is_readable(canary) && *canary == (CANARY ^ (uintptr_t)&canary);
}

/* Maps a private page and applies the advice. If the advice is unavailable, the page is NULL. */
static int map_advised_page(int advice, void **page)
{
    *page = NULL;
    const size_t size = sizeof(uint64_t);
    void *mapped = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapped == MAP_FAILED)
        return last_error();
    const int error = madvise(mapped, size, advice) == 0 ? 0 : last_error();
    /* An emulator that accepts nonsense may be ignoring the real advice too. */
    if (error || (advice == MADV_WIPEONFORK && madvise(mapped, size, NO_SUCH_ADVICE) == 0))
        munmap(mapped, size);
    else
        *page = mapped;
    return call_is_unavailable(error) ? 0 : error;
}

static int map_fork_detectors(void)
{
    void *page = NULL;
    int error = canary ? 0 : map_advised_page(MADV_DONTFORK, &page);
    if (page) {
        *(uint64_t *)page = CANARY ^ (uintptr_t)&canary;
        canary = page;
    }
    if (error || process_generation_is_reliable())
        return error;
    error = map_advised_page(MADV_WIPEONFORK, &page);
    if (page) {
        *(_Atomic uint64_t *)page = unwiped_generation;
        generation_word = page;
    }
    return error;
}

int fork_detection_start(void)
{
    int error = atfork_error;
    if (!error && (!pages_are_mapped || is_new_process())) {
        fork_guard_enter();
        error = pages_are_mapped ? 0 : map_fork_detectors();
        pages_are_mapped = !error;
        fork_guard_leave();
    }
    return error;
}

uint64_t process_generation(void)
{
    return *generation_word;
}

void generation_set(struct generation *generation, bool trust)
{
    generation->trusted = trust && process_generation_is_reliable() ? *generation_word + 1 : 0;
    generation->number = *generation_word;
}

void generation_clear(struct generation *generation)
{
    generation->trusted = 0;
    generation->number = 0;
}

FAST_PATH bool generation_is_surely_current(const struct generation *generation)
{
    /* Relaxed: the process's number changes only in a new child, which has one thread. */
    const _Atomic uint64_t *word = atomic_load_explicit(&generation_word, memory_order_acquire);
    return generation->trusted == atomic_load_explicit(word, memory_order_relaxed) + 1;
}

SLOW_PATH static bool is_current_after_check(const struct generation *generation)
{
    return generation->number == *generation_word && !is_new_process();
}

FAST_PATH bool generation_is_current(const struct generation *generation)
{
    return USUALLY(generation_is_surely_current(generation)) || is_current_after_check(generation);
}
