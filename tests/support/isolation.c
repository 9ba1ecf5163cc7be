#include "isolation.h"

#include <fcntl.h>
#include <grp.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

void become_user(uid_t user)
{
    const gid_t team = TEAM;
    CHECK(setgroups(user == OUTSIDER ? 0 : 1, &team) == 0);
    CHECK(setgid(user) == 0 && setuid(user) == 0);
    /* The change of user has reset both. */
    CHECK(prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && prctl(PR_SET_DUMPABLE, 1) == 0);
    umask(077);
}

int open_as_user(uid_t user, int flags, const struct shmrw_options *options)
{
    const pid_t child = fork_child();
    if (child)
        return reap(child);
    become_user(user);
    shmrw_t *lock = NULL;
    _exit(shmrw_open(&lock, lock_name(), flags, options));
}

static int change_user(shmrw_t *lock, int64_t user)
{
    (void)lock;
    become_user((uid_t)user);
    return 0;
}

struct actor *actor_of_user(uid_t user)
{
    struct actor *actor = actor_fork(NULL);
    actor_begin_for(actor, change_user, user);
    OK(actor_result(actor));
    return actor;
}

struct actor *actor_in_pid_namespace(void)
{
    const int home = open("/proc/self/ns/pid", O_RDONLY | O_CLOEXEC);
    CHECK(home >= 0 && unshare(CLONE_NEWPID) == 0);
    struct actor *actor = actor_start(0);
    CHECK(setns(home, CLONE_NEWPID) == 0 && close(home) == 0);
    return actor;
}

void enter_private_shm(size_t size)
{
    char options[48];
    (void)snprintf(options, sizeof options, "mode=1777,size=%zu", size);
    CHECK(unshare(CLONE_NEWNS | CLONE_NEWIPC) == 0);
    CHECK(mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0);
    CHECK(mount("shm", "/dev/shm", "tmpfs", 0, options) == 0);
}

void write_setting(const char *path, const char *format, ...)
{
    const int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    CHECK(fd >= 0);
    va_list arguments;
    va_start(arguments, format);
    const int written = vdprintf(fd, format, arguments);
    va_end(arguments);
    CHECK(written > 0 && close(fd) == 0);
}
