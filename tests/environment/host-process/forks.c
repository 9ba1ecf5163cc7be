/* Programs that make children in every way there is, and that load the library late. */
#include "scenarios.h"

#include <dlfcn.h>
#include <sched.h>
#include <spawn.h>
#include <string.h>
#include <sys/prctl.h>

#define CHILDREN 30

static atomic_int rounds;

static void *stay_inside(void *unused)
{
    for (;; rounds++) {
        shmrw_t *lock = open_lock(0, NULL);
        EXPECT(shmrw_wrlock_for(lock, MILLISECONDS(1) / 20), ETIMEDOUT);
        OK(shmrw_close(lock));
    }
    return unused;
}

__attribute__((noreturn)) static void linger(void)
{
    for (;;)
        pause();
}

struct family {
    atomic_int tried;
    pid_t children[CHILDREN];
};

__attribute__((noreturn)) static void fork_from_busy_parent(struct family *family, bool use_library)
{
    start_thread(stay_inside, NULL);
    start_thread(stay_inside, NULL);
    for (int i = 0; i < CHILDREN; i++) {
        const int seen = rounds;
        AWAIT(rounds != seen);
        const pid_t child = fork();
        CHECK(child >= 0);
        if (child == 0) {
            alarm(60);
            shmrw_t *lock = use_library ? open_lock(0, NULL) : NULL;
            if (lock) {
                EXPECT(shmrw_wrlock_for(lock, MILLISECONDS(1) / 5), ETIMEDOUT);
                OK(shmrw_close(lock));
            }
            family->children[i] = getpid();
            family->tried++;
            linger();
        }
    }
    linger();
}

/* The children can use the library, and none keeps a slot of its dead parent alive. */
void fork_among_threads(void)
{
    CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    struct family *family = shared_memory(sizeof *family);
    struct actor *holder = actor_holding(shmrw_wrlock);
    const pid_t parent = fork_child();
    if (parent == 0)
        fork_from_busy_parent(family, !getenv("CHILDREN_IDLE"));
    AWAIT(family->tried == CHILDREN);
    kill_child(parent);
    actor_kill(holder);
    const int error = shmrw_unlink(lock_name(), 0);
    for (int i = 0; i < CHILDREN; i++)
        kill_child(family->children[i]);
    OK(error);
}

static int meddle_with_copy(void *lock)
{
    EXPECT(shmrw_unlock(lock), EPERM);
    EXPECT(shmrw_trywrlock(lock), EBUSY);
    _exit(0);
}

/* As after _Fork, which musl and older glibc lack. */
static void clone_while_holding(int flags)
{
    static _Alignas(16) char stack[256 * 1024];
    shmrw_t *lock = open_lock(flags, NULL);
    OK(shmrw_wrlock(lock));
    const pid_t child = clone(meddle_with_copy, stack + sizeof stack, SIGCHLD, lock);
    CHECK(child > 0);
    EQUAL(reap(child), 0);
    EXPECT(actor_do(actor_start(0), shmrw_tryrdlock), EBUSY);
    OK(shmrw_unlock(lock));
    OK(shmrw_close(lock));
}

void fork_without_handlers(void)
{
    clone_while_holding(0);
    clone_while_holding(SHMRW_THREADS);
}

static char *const sleeper[] = {"sleep", "60", NULL};
static pid_t *spawned;

static int become_sleeper(void *unused)
{
    (void)unused;
    execvp(sleeper[0], sleeper);
    _exit(1);
}

/* The second is vfork, without its hazards for the caller's stack. */
static int spawn_sleepers(shmrw_t *lock)
{
    static _Alignas(16) char stack[256 * 1024];
    (void)lock;
    OK(posix_spawnp(&spawned[0], sleeper[0], NULL, NULL, sleeper, environ));
    spawned[1] =
        clone(become_sleeper, stack + sizeof stack, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL);
    return spawned[1] < 0;
}

/* Such a child shares its parent's memory until exec, which neither ends nor extends the hold. */
void spawned_children(void)
{
    CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    spawned = shared_memory(2 * sizeof *spawned);
    struct actor *parent = actor_holding(shmrw_wrlock);
    shmrw_t *lock = open_lock(0, NULL);
    OK(actor_do(parent, spawn_sleepers));
    EXPECT(shmrw_tryrdlock(lock), EBUSY);
    OK(actor_do(parent, shmrw_consistent));
    actor_kill(parent);
    const int result = shmrw_rdlock_for(lock, SECONDS(20));
    kill_child(spawned[0]);
    kill_child(spawned[1]);
    EXPECT(result, EOWNERDEAD);
    OK(shmrw_close(lock));
}

/* The hold ends with the parent. The handle lives on in the daemon, and keeps the others out. */
void daemonized(void)
{
    CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    _Atomic pid_t *daemon_pid = shared_memory(sizeof *daemon_pid);
    const pid_t starter = fork_child();
    if (starter == 0) {
        shmrw_t *lock = open_lock(0, NULL);
        OK(shmrw_rdlock(lock));
        CHECK(daemon(0, 0) == 0);
        alarm(60);
        OK(shmrw_wrlock(lock));
        *daemon_pid = getpid();
        linger();
    }
    EQUAL(reap(starter), 0);
    AWAIT(*daemon_pid);
    const int result = actor_do(actor_start(0), shmrw_tryrdlock);
    kill_child(*daemon_pid);
    EXPECT(result, EBUSY);
}

/* A second copy of the library, and a handle that it opened. */
static struct {
    int (*open)(shmrw_t **, const char *, int, const struct shmrw_options *);
    action *trywrlock;
    action *close;
    shmrw_t *lock;
} plugin;

static void look_up(void *library, const char *name, void *function)
{
    const void *address = dlsym(library, name);
    CHECK(address != NULL);
    memcpy(function, &address, sizeof address);
}

static void *load_plugin(void)
{
    void *library = dlopen("./plugin.so", RTLD_NOW);
    if (!library)
        FAIL("%s", dlerror());
    look_up(library, "shmrw_open", &plugin.open);
    look_up(library, "shmrw_trywrlock", &plugin.trywrlock);
    look_up(library, "shmrw_close", &plugin.close);
    CHECK(plugin.close != shmrw_close);
    OK(plugin.open(&plugin.lock, lock_name(), create_flags(), NULL));
    return library;
}

static void close_in_child(void)
{
    alarm(20);
    if (plugin.lock)
        OK(plugin.close(plugin.lock));
}

static void fork_and_reap(void)
{
    const pid_t child = fork_child();
    if (child == 0)
        _exit(0);
    EQUAL(reap(child), 0);
}

/* The program's fork handler is older than the library's, and so runs inside those. */
void loaded_late(void)
{
    OK(pthread_atfork(NULL, NULL, close_in_child));
    shmrw_t *lock = open_lock(0, NULL);
    for (int round = 0; round < 3; round++) {
        void *library = load_plugin();
        OK(plugin.trywrlock(plugin.lock));
        fork_and_reap();
        EXPECT(shmrw_tryrdlock(lock), EBUSY);
        OK(plugin.close(plugin.lock));
        plugin.lock = NULL;
        CHECK(dlclose(library) == 0);
        fork_and_reap();
    }
    /* It stays loaded, or each round would leak the page by which it notices a fork. */
    CHECK(dlopen("./plugin.so", RTLD_NOW | RTLD_NOLOAD) != NULL);
    OK(shmrw_close(lock));
}
