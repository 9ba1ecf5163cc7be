/* shmrw prune, beside processes that use the lock which it is looking at. */
#include "actor.h"
#include "host_objects.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define CAPACITY 64

static shmrw_t *open_with_room(void)
{
    return open_lock(0, &(struct shmrw_options){.data_capacity = CAPACITY});
}

static pid_t start_prune(void)
{
    const pid_t child = fork_child();
    if (child == 0) {
        CHECK(dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDOUT_FILENO) == STDOUT_FILENO);
        execlp("shmrw", "shmrw", "prune", lock_name(), (char *)NULL);
        FAIL("cannot run shmrw");
    }
    return child;
}

static bool is_pausing(pid_t pid)
{
    char text[64] = {0};
    (void)snprintf(text, sizeof text, "/proc/%d/wchan", (int)pid);
    const int fd = open(text, O_RDONLY | O_CLOEXEC);
    CHECK(fd >= 0 && read(fd, text, sizeof text - 1) >= 0 && close(fd) == 0);
    return strstr(text, "nanosleep") != NULL;
}

static int take_removal_lock(shmrw_t *unused)
{
    (void)unused;
    hold_lockfile_byte(BYTE_REMOVER);
    return 0;
}

/* The prune has found the lock unneeded, and waits for another remover, while `change` happens. */
static void prune_across(void (*change)(void))
{
    OK(shmrw_close(open_with_room()));
    struct actor *remover = actor_fork(NULL);
    OK(actor_do(remover, take_removal_lock));
    const pid_t prune = start_prune();
    AWAIT(is_pausing(prune));
    change();
    actor_kill(remover);
    EQUAL(reap(prune), 0);
}

static void store_and_leave(void)
{
    shmrw_t *lock = open_with_room();
    OK(shmrw_store(lock, "kept", 4, 0));
    OK(shmrw_close(lock));
}

static void die_writing(void)
{
    actor_kill(actor_holding(shmrw_wrlock));
}

static void do_nothing(void)
{
}

static void spares_a_late_store(void)
{
    prune_across(store_and_leave);
    EQUAL(status_now().data_size, 4);
}

static void spares_a_late_death(void)
{
    prune_across(die_writing);
    shmrw_t *lock = open_lock(0, NULL);
    EXPECT(shmrw_rdlock(lock), EOWNERDEAD);
    OK(shmrw_close(lock));
}

static void removes_after_waiting(void)
{
    prune_across(do_nothing);
    shmrw_t *lock = NULL;
    EXPECT(shmrw_open(&lock, lock_name(), 0, NULL), ENOENT);
}

/* Between the two opens the lock is unused but not empty, and after the second it may go. */
static void store_reopen_and_empty(void)
{
    store_and_leave();
    shmrw_t *lock = open_with_room();
    char value[CAPACITY];
    size_t size = 0;
    OK(shmrw_load(lock, value, sizeof value, &size, 0));
    EQUAL(size, 4);
    OK(shmrw_store(lock, "", 0, 0));
    OK(shmrw_close(lock));
}

static void never_fails_a_user(void)
{
    for (int round = 0; round < 60; round++) {
        const pid_t prune = start_prune();
        int status = 0;
        while (waitpid(prune, &status, WNOHANG) == 0) {
            store_reopen_and_empty();
            sleep_for(INT64_C(2000) * round);
        }
        EQUAL(status, 0);
    }
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(spares_a_late_store),
        SCENARIO(spares_a_late_death),
        SCENARIO(removes_after_waiting),
        SCENARIO(never_fails_a_user),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
