/* What fork and exec do to a handle. */
#include "actor.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static void expect_to_hold_nothing(shmrw_t *lock)
{
    EXPECT(shmrw_unlock(lock), EPERM);
    EXPECT(shmrw_downgrade(lock), EPERM);
    EXPECT(shmrw_consistent(lock), EPERM);
}

/* Without the C library's help, so that no fork handler runs. */
static pid_t fork_bare(void)
{
    return (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
}

static void let_child_undo(shmrw_t *lock, pid_t (*start_child)(void), bool acquires)
{
    const pid_t child = start_child();
    if (child == 0) {
        expect_to_hold_nothing(lock);
        if (acquires) {
            EXPECT(shmrw_wrlock_for(lock, 0), ETIMEDOUT);
            expect_to_hold_nothing(lock);
        }
        OK(shmrw_close(lock));
        _exit(0);
    }
    EQUAL(reap(child), 0);
}

static void child_cannot_release_parent(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    struct actor *other = actor_start(0);
    for (int turn = 0; turn < 8; turn++) {
        OK(turn & 1 ? shmrw_wrlock(lock) : shmrw_rdlock(lock));
        let_child_undo(lock, turn & 2 ? fork_bare : fork_child, turn & 4);
        EXPECT(actor_do(other, shmrw_trywrlock), EBUSY);
        CHECK(is_holding(getpid()));
        OK(shmrw_unlock(lock));
    }
    OK(actor_do(other, shmrw_trywrlock));
    OK(shmrw_close(lock));
}

static void child_is_a_new_participant(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    OK(shmrw_rdlock(lock));
    OK(shmrw_rdlock(lock));
    struct actor *writer = actor_fork(lock);
    struct actor *reader = actor_fork(lock);
    EQUAL(status_now().slots_used, 1);
    actor_queue(writer, shmrw_wrlock);
    actor_queue(reader, shmrw_rdlock); /* not a read inside its parent's */
    EQUAL(status_now().slots_used, 3);
    OK(shmrw_close(lock));
    OK(actor_pass(writer));
    OK(actor_pass(reader));
    CHECK(queue_is(""));
}

static int fork_a_rival(shmrw_t *lock)
{
    let_child_undo(lock, fork_child, true);
    return 0;
}

static void grandchild_is_new_again(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    struct actor *child = actor_fork(lock);
    OK(actor_do(child, shmrw_wrlock));
    OK(actor_do(child, fork_a_rival));
    EXPECT(shmrw_tryrdlock(lock), EBUSY);
    OK(actor_do(child, shmrw_unlock));
    OK(shmrw_close(lock));
}

static void first_acquisition_gives_errors_of_open(void)
{
    shmrw_t *lock = open_lock(0, &(struct shmrw_options){.slots = 2});
    struct actor *first = actor_fork(lock);
    struct actor *second = actor_fork(lock);
    struct actor *late = actor_fork(lock);
    OK(actor_do(first, shmrw_rdlock));
    EXPECT(actor_do(second, shmrw_rdlock), EUSERS);
    EXPECT(actor_do(second, shmrw_trywrlock), EUSERS);
    EXPECT(actor_do(second, shmrw_unlock), EPERM);
    OK(actor_do(first, shmrw_close));
    OK(actor_do(second, shmrw_wrlock));
    OK(actor_do(second, shmrw_close));

    /* An inherited handle that has not been used has no slot, and does not keep the lock open. */
    OK(shmrw_close(lock));
    OK(shmrw_unlink(lock_name(), 0));
    OK(shmrw_close(open_lock(SHMRW_EXCL, NULL)));
    EXPECT(actor_do(late, shmrw_rdlock), EIDRM);
    OK(actor_do(late, shmrw_close));
}

static pid_t *orphan;

static int leave_a_child(shmrw_t *lock)
{
    (void)lock;
    const pid_t child = fork();
    if (child == 0) {
        sleep_for(SECONDS(30));
        _exit(0);
    }
    *orphan = child;
    return child < 0;
}

static void child_does_not_prolong_dead_parent(void)
{
    CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    orphan = shared_memory(sizeof *orphan);
    struct actor *parent = actor_holding(shmrw_rdlock);
    struct actor *waiter = actor_waiting(shmrw_wrlock);
    OK(actor_do(parent, leave_a_child));
    actor_kill(parent);
    const int result = actor_result(waiter);
    kill_child(*orphan);
    OK(result);
}

static int become_sleep(shmrw_t *lock)
{
    (void)lock;
    execlp("sleep", "sleep", "60", (char *)NULL);
    return errno;
}

static void exec_ends_a_participant(void)
{
    struct actor *reader = actor_holding(shmrw_rdlock);
    struct actor *writer = actor_waiting(shmrw_wrlock);
    struct actor *last = actor_waiting(shmrw_rdlock);
    actor_begin(reader, become_sleep);
    OK(actor_result(writer));
    actor_begin(writer, become_sleep);
    EXPECT(actor_result(last), EOWNERDEAD);
    EQUAL(status_now().slots_used, 1);
    EQUAL(waitpid(-1, NULL, WNOHANG), 0); /* both live on */
}

static int count_inheritable(void)
{
    int count = 0;
    for (int fd = 0; fd < 1024; fd++)
        count += fcntl(fd, F_GETFD) == 0;
    return count;
}

static void no_descriptor_survives_exec(void)
{
    const int before = count_inheritable();
    actor_holding(shmrw_wrlock);
    shmrw_t *lock = open_lock(0, NULL);
    EXPECT(shmrw_rdlock_for(lock, MILLISECONDS(5)), ETIMEDOUT);
    EQUAL(count_inheritable(), before);
    OK(shmrw_close(lock));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(child_cannot_release_parent),
        SCENARIO(child_is_a_new_participant),
        SCENARIO(grandchild_is_new_again),
        SCENARIO(first_acquisition_gives_errors_of_open),
        SCENARIO(child_does_not_prolong_dead_parent),
        SCENARIO(exec_ends_a_participant),
        SCENARIO(no_descriptor_survives_exec),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
