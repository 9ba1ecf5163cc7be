/* Locks and semaphores with no name. They have no status either, so this reads their segments. */
#include "isolation.h"
#include "resources.h"
#include "segment/layout.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define SLOTS 8

static int descriptor; /* of the lock or semaphore under test */
static shmrw_sem_t *sem;

/* Call just after opening, when its descriptor is the highest. */
static void find_descriptor(void)
{
    char magic[sizeof LAYOUT_MAGIC] = "";
    for (descriptor = 64; memcmp(magic, LAYOUT_MAGIC, sizeof magic) != 0;) {
        CHECK(--descriptor >= 0);
        if (pread(descriptor, magic, sizeof magic, 0) < 0)
            magic[0] = '\0';
    }
}

static shmrw_t *open_anonymous(int flags)
{
    const struct shmrw_options options = {SLOTS, .data_capacity = 100000, .stripes = 4};
    shmrw_t *lock = NULL;
    OK(shmrw_open(&lock, NULL, SHMRW_ANONYMOUS | flags, flags & SHMRW_THREADS ? &options : NULL));
    find_descriptor();
    return lock;
}

static void open_semaphore(unsigned units)
{
    OK(shmrw_sem_open(&sem, NULL, SHMRW_ANONYMOUS, units, NULL));
    find_descriptor();
}

static unsigned count_sleepers(void)
{
    static struct {
        struct header header;
        struct state state;
        struct slot slots[SLOTS];
    } copy;
    EQUAL(pread(descriptor, &copy, sizeof copy, 0), sizeof copy);
    unsigned sleepers = copy.state.front_sleeper != SLEEPER_AWAKE;
    for (unsigned i = 0; i < SLOTS; i++)
        sleepers += copy.slots[i].sleeper != SLEEPER_AWAKE;
    return sleepers;
}

/* Returns once the actor sleeps, in this place among the waiters. */
static struct actor *queue_as(unsigned place, struct actor *actor, action *acquire)
{
    actor_begin(actor, acquire);
    AWAIT(count_sleepers() == place);
    return actor;
}

static struct actor *holding(shmrw_t *lock, action *acquire)
{
    struct actor *actor = actor_fork(lock);
    OK(actor_do(actor, acquire));
    return actor;
}

static int take_unit(shmrw_t *unused)
{
    (void)unused;
    return shmrw_sem_wait(sem);
}

static int post_unit(shmrw_t *unused)
{
    (void)unused;
    return shmrw_sem_post(sem);
}

static int store_much(shmrw_t *lock)
{
    static const char value[100000] = "value";
    return shmrw_store(lock, value, sizeof value, SHMRW_FOREVER);
}

/* Using */

/* What each new child does first, if anything. */
static action *preparation;

static struct actor *child_with(shmrw_t *lock)
{
    struct actor *actor = actor_fork(lock);
    if (preparation)
        OK(actor_do(actor, preparation));
    return actor;
}

static void check_order_and_mark(shmrw_t *lock)
{
    struct actor *holder = child_with(lock);
    OK(actor_do(holder, shmrw_rdlock));
    struct actor *writer = queue_as(1, child_with(lock), shmrw_wrlock);
    struct actor *reader = queue_as(2, child_with(lock), shmrw_rdlock);
    OK(actor_pass(holder));
    OK(actor_result(writer));
    CHECK(actor_is_busy(reader));
    actor_kill(writer);
    EXPECT(actor_result(reader), EOWNERDEAD);
    EXPECT(shmrw_trywrlock(lock), EBUSY);
    actor_kill(reader);
    EXPECT(shmrw_trywrlock(lock), EOWNERDEAD);
    OK(shmrw_consistent(lock));
    OK(shmrw_unlock(lock));
    OK(actor_do(holder, shmrw_trywrlock));
    OK(actor_do(holder, shmrw_unlock));
}

static void check_semaphore(void)
{
    open_semaphore(1);
    OK(actor_do(child_with(NULL), take_unit));
    struct actor *dead = queue_as(1, child_with(NULL), take_unit);
    struct actor *first = queue_as(2, child_with(NULL), take_unit);
    struct actor *second = queue_as(3, child_with(NULL), take_unit);
    actor_kill(dead);
    OK(actor_do(child_with(NULL), post_unit));
    OK(actor_result(first));
    CHECK(actor_is_busy(second));
    OK(shmrw_sem_post(sem));
    OK(actor_result(second));
    EXPECT(shmrw_sem_trywait(sem), EBUSY);
}

static void children_share_it(void)
{
    shmrw_t *lock = open_anonymous(0);
    check_order_and_mark(lock);
    OK(shmrw_wrlock(lock)); /* the next one is another lock */

    lock = open_anonymous(SHMRW_THREADS);
    check_order_and_mark(shmrw_stripe(lock, 3));
    OK(actor_do(child_with(lock), store_much));
    CHECK(strcmp(shmrw_data(lock, NULL), "value") == 0);
    check_semaphore();
}

static int drop_root(shmrw_t *unused)
{
    (void)unused;
    become_user(OUTSIDER);
    return prctl(PR_SET_DUMPABLE, 0); /* as setuid leaves a server's worker */
}

static void children_change_user(void)
{
    preparation = drop_root;
    children_share_it();
}

static void needs_no_dev_shm(void)
{
    enter_private_shm(1 << 20);
    check_order_and_mark(open_anonymous(0));
    check_semaphore();
    struct statvfs shm;
    CHECK(statvfs("/dev/shm", &shm) == 0 && shm.f_bfree == shm.f_blocks);

    CHECK(mount("none", "/dev", "tmpfs", MS_RDONLY, NULL) == 0);
    shmrw_t *lock = NULL;
    EXPECT(shmrw_open(&lock, lock_name(), SHMRW_CREATE, NULL), ENOTSUP);
    children_share_it();
}

static void bad_arguments(void)
{
    const unsigned descriptors = count_descriptors();
    shmrw_t *lock = NULL;
    EXPECT(shmrw_open(&lock, lock_name(), SHMRW_ANONYMOUS | SHMRW_CREATE, NULL), EINVAL);
    EXPECT(shmrw_open(&lock, "", SHMRW_ANONYMOUS, NULL), EINVAL);
    EXPECT(shmrw_open(&lock, NULL, SHMRW_ANONYMOUS | SHMRW_SYSV, NULL), EINVAL);
    EXPECT(shmrw_open(&lock, NULL, SHMRW_CREATE, NULL), EINVAL);
    EXPECT(shmrw_open(&lock, NULL, SHMRW_ANONYMOUS, &(struct shmrw_options){.data_size = SIZE_MAX}),
           EINVAL);
    EXPECT(shmrw_sem_open(&sem, lock_name(), SHMRW_ANONYMOUS, 0, NULL), EINVAL);
    EXPECT(shmrw_sem_open(&sem, NULL, SHMRW_ANONYMOUS | SHMRW_SYSV, 0, NULL), EINVAL);
    CHECK(!lock && !sem);
    OK(shmrw_close(open_anonymous(SHMRW_CREATE | SHMRW_EXCL))); /* these only say what it does */
    EQUAL(count_descriptors(), descriptors);
}

/* The default number of slots gives way to the limit, as for a lock with a name. */
static void small_file_limit(void)
{
    CHECK(setrlimit(RLIMIT_FSIZE, &(struct rlimit){65536, 65536}) == 0);
    shmrw_t *lock = NULL;
    EXPECT(shmrw_open(&lock, NULL, SHMRW_ANONYMOUS, &(struct shmrw_options){.data_size = 65536}),
           EFBIG);
    check_order_and_mark(open_anonymous(0));
}

/* The end of its life */

static int run_another_program(shmrw_t *unused)
{
    (void)unused;
    return execlp("sleep", "sleep", "60", NULL);
}

/* The kernel ends a watch when it frees the file. */
static bool is_gone(int watcher)
{
    return poll(&(struct pollfd){watcher, POLLIN, 0}, 1, 0) == 1;
}

static void gone_with_last_user(void)
{
    shmrw_t *lock = open_anonymous(0);
    struct actor *closer = holding(lock, shmrw_rdlock);
    struct actor *runner = holding(lock, shmrw_rdlock);
    struct actor *killed = queue_as(1, actor_fork(lock), shmrw_wrlock);
    char path[32];
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    const int watcher = inotify_init1(IN_CLOEXEC);
    CHECK(inotify_add_watch(watcher, path, IN_DELETE_SELF) >= 0);

    OK(shmrw_close(lock));
    OK(actor_do(closer, shmrw_close));
    actor_begin(runner, run_another_program);
    OK(actor_result(killed));
    CHECK(!is_gone(watcher));
    actor_kill(killed);
    AWAIT(is_gone(watcher));
}

/* Out of reach */

static int close_descriptor(shmrw_t *unused)
{
    (void)unused;
    return close(descriptor);
}

/* The file that gets the number is the most deceptive one: another lock of the same shape. */
static int reuse_descriptor(shmrw_t *unused)
{
    (void)unused;
    const int number = descriptor;
    open_anonymous(0);
    CHECK(descriptor != number && dup2(descriptor, number) == number);
    descriptor = number;
    return 0;
}

static int leave_proc_behind(shmrw_t *unused)
{
    (void)unused;
    return chroot(".");
}

static int check_descriptor_is_open(shmrw_t *unused)
{
    (void)unused;
    return fcntl(descriptor, F_GETFD) < 0 ? errno : 0;
}

/* Without a slot, a process has no way to tell the others that it is alive. */
static void check_newcomer_is_refused(shmrw_t *lock, action *cut_off, int error)
{
    struct actor *child = holding(lock, cut_off);
    EXPECT(actor_do(child, shmrw_wrlock), error);
    EXPECT(actor_do(child, shmrw_tryrdlock), error);
    EXPECT(actor_do(child, shmrw_unlock), EPERM);
    OK(shmrw_trywrlock(lock));
    OK(shmrw_unlock(lock));
    OK(actor_do(child, shmrw_close));
    EXPECT(actor_do(child, check_descriptor_is_open), cut_off == reuse_descriptor ? 0 : EBADF);
}

/* Returns one that had a slot when it was cut off. It has kept its hold, and then let go. */
static struct actor *check_hold_survives(shmrw_t *lock, action *cut_off)
{
    struct actor *child = holding(lock, shmrw_wrlock);
    OK(actor_do(child, cut_off));
    EXPECT(shmrw_wrlock_for(lock, MILLISECONDS(12)), ETIMEDOUT);
    OK(actor_do(child, shmrw_unlock));
    return child;
}

static void check_descriptor_lost(action *cut_off)
{
    shmrw_t *lock = open_anonymous(0);
    check_newcomer_is_refused(lock, cut_off, EBADF);
    struct actor *child = check_hold_survives(lock, cut_off);

    /* It cannot tell the living from the dead, so it must neither evict a holder nor hang. */
    OK(shmrw_wrlock(lock));
    EXPECT(actor_do(child, shmrw_tryrdlock), EBADF);
    EXPECT(actor_do(child, shmrw_rdlock), EBADF);
    OK(shmrw_unlock(lock));
    OK(shmrw_trywrlock(lock));

    open_semaphore(1);
    EXPECT(actor_do(holding(NULL, cut_off), take_unit), EBADF);
    OK(shmrw_sem_trywait(sem));
}

static void descriptor_closed(void)
{
    check_descriptor_lost(close_descriptor);
}

static void descriptor_reused(void)
{
    check_descriptor_lost(reuse_descriptor);
}

static int open_another(shmrw_t *lock)
{
    return shmrw_open(&lock, NULL, SHMRW_ANONYMOUS, NULL);
}

static void no_proc(void)
{
    shmrw_t *lock = open_anonymous(0);
    check_newcomer_is_refused(lock, leave_proc_behind, ENOTSUP);
    struct actor *child = check_hold_survives(lock, leave_proc_behind);
    EXPECT(actor_do(child, open_another), ENOTSUP);

    struct actor *holder = holding(lock, shmrw_wrlock);
    queue_as(1, child, shmrw_wrlock);
    actor_kill(holder);
    EXPECT(actor_result(child), EOWNERDEAD);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(children_share_it), SCENARIO(children_change_user), SCENARIO(needs_no_dev_shm),
        SCENARIO(bad_arguments),     SCENARIO(small_file_limit),     SCENARIO(gone_with_last_user),
        SCENARIO(descriptor_closed), SCENARIO(descriptor_reused),    SCENARIO(no_proc),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
