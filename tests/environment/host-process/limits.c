/* Programs that are short of a resource, or that give up privileges. */
#include "scenarios.h"

#include <fcntl.h>
#include <grp.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#define NOBODY 65534

/* Gives the limit that was in force. */
static rlim_t set_limit(int resource, rlim_t soft)
{
    struct rlimit limit;
    CHECK(getrlimit(resource, &limit) == 0);
    const rlim_t before = limit.rlim_cur;
    limit.rlim_cur = soft;
    CHECK(setrlimit(resource, &limit) == 0);
    return before;
}

static void check_not_created(const struct shmrw_options *options, int error)
{
    shmrw_t *lock = NULL;
    EXPECT(shmrw_open(&lock, lock_name(), create_flags(), options), error);
    CHECK(!lockfile_exists());
}

/* An actor that can open nothing more still waits, is let in, wakes others and outrounds them. */
static void check_copes(action *give_up_rights)
{
    OK(shmrw_close(open_lock(0, &roomy)));
    struct actor *first = actor_holding(shmrw_wrlock);
    struct actor *restricted = actor_start(0);
    OK(actor_do(restricted, give_up_rights));
    EXPECT(actor_do(restricted, shmrw_trywrlock), EBUSY);
    actor_queue(restricted, shmrw_wrlock);
    OK(actor_do(first, shmrw_unlock));
    OK(actor_result(restricted));
    actor_queue(first, shmrw_wrlock);
    OK(actor_do(restricted, shmrw_unlock));
    OK(actor_result(first));
    actor_queue(restricted, shmrw_wrlock);
    actor_kill(first);
    EXPECT(actor_result(restricted), EOWNERDEAD);
    OK(actor_do(restricted, store_large));
    OK(actor_do(restricted, shmrw_close));
    OK(shmrw_unlink(lock_name(), 0));
}

static int allow_no_descriptor(shmrw_t *lock)
{
    (void)lock;
    set_limit(RLIMIT_NOFILE, 0);
    return 0;
}

void few_descriptors(void)
{
    for (int fd = STDERR_FILENO + 1; fd <= STDERR_FILENO + 2; fd++)
        close(fd);
    const rlim_t usual = set_limit(RLIMIT_NOFILE, STDERR_FILENO + 1);
    check_not_created(NULL, EMFILE);
    set_limit(RLIMIT_NOFILE, STDERR_FILENO + 2);
    check_not_created(NULL, EMFILE);
    set_limit(RLIMIT_NOFILE, STDERR_FILENO + 3);
    OK(shmrw_close(open_lock(0, NULL)));
    OK(shmrw_unlink(lock_name(), 0));
    set_limit(RLIMIT_NOFILE, usual);
    check_copes(allow_no_descriptor);
}

static rlim_t address_space_in_use(void)
{
    char line[64];
    FILE *statm = fopen("/proc/self/statm", "re");
    CHECK(statm && fgets(line, sizeof line, statm));
    (void)fclose(statm);
    return strtoull(line, NULL, 10) * (rlim_t)sysconf(_SC_PAGESIZE);
}

void small_address_space(void)
{
    const size_t room = (size_t)64 << 20;
    const rlim_t usual = set_limit(RLIMIT_AS, address_space_in_use() + room);
    check_not_created(&(struct shmrw_options){.data_capacity = room}, ENOMEM);
    create_use_and_remove();
    set_limit(RLIMIT_AS, usual);
}

static int allow_no_file(shmrw_t *lock)
{
    (void)lock;
    set_limit(RLIMIT_FSIZE, 0);
    return 0;
}

/* SIGXFSZ would end the process. */
void small_files(void)
{
    check_copes(allow_no_file);
    const rlim_t usual = set_limit(RLIMIT_FSIZE, 100);
    shmrw_t *lock = NULL;
    const int error = shmrw_open(&lock, lock_name(), create_flags(), NULL);
    set_limit(RLIMIT_FSIZE, usual);
    EXPECT(error, EFBIG);
    CHECK(!lockfile_exists());
}

/* Even to read a hole raises SIGBUS once the file system is full. Needs a mount namespace. */
void full_directory(void)
{
    static char value[LARGE];
    CHECK(mount("shm", "/dev/shm", "tmpfs", 0, "size=2M") == 0);
    const size_t first = 20000;
    const struct shmrw_options wide = {SHMRW_SLOTS_MAX, .data_size = first, .data_capacity = LARGE};
    OK(shmrw_close(open_lock(0, &wide)));
    const int filler = open("/dev/shm/filler", O_WRONLY | O_CREAT, 0600);
    while (write(filler, value, sizeof value) > 0)
        continue;

    shmrw_t *locks[200];
    for (size_t i = 0; i < COUNT_OF(locks); i++)
        locks[i] = open_lock(0, NULL);
    size_t size = 0;
    OK(shmrw_load(locks[0], value, sizeof value, &size, 0));
    EQUAL(size, first);
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *waiter = actor_waiting(shmrw_wrlock);
    actor_kill(holder);
    EXPECT(actor_result(waiter), EOWNERDEAD);
    EXPECT(actor_do(waiter, store_large), create_flags() & SHMRW_SYSV ? 0 : ENOSPC);
    OK(shmrw_unlink(lock_name(), SHMRW_FORCE));
    for (size_t i = 0; i < COUNT_OF(locks); i++)
        OK(shmrw_close(locks[i]));
}

static int become_nobody(shmrw_t *lock)
{
    (void)lock;
    CHECK(setgroups(0, NULL) == 0 && setgid(NOBODY) == 0 && setuid(NOBODY) == 0);
    return prctl(PR_SET_PDEATHSIG, SIGKILL); /* setuid cleared it */
}

/* A child takes its slot at its first acquisition, and needs the right to open the lock then. */
void dropped_privileges(void)
{
    check_copes(become_nobody);

    shmrw_t *lock = open_lock(0, NULL);
    struct actor *too_late = actor_fork(lock);
    OK(actor_do(too_late, become_nobody));
    EXPECT(actor_do(too_late, shmrw_rdlock), EACCES);
    OK(shmrw_close(lock));
    OK(shmrw_unlink(lock_name(), 0));

    lock = open_lock(0, &(struct shmrw_options){.mode = 0660, .group = NOBODY});
    struct actor *in_group = actor_fork(lock);
    OK(actor_do(in_group, become_nobody));
    OK(actor_do(in_group, shmrw_rdlock));
    OK(shmrw_close(lock));
}

static int enter_empty_root(shmrw_t *lock)
{
    (void)lock;
    return chroot(".");
}

void changed_root(void)
{
    check_copes(enter_empty_root);
}
