/*
 * An opener that takes over a dead holder's slot must never look like that holder, alive. These
 * scenarios stop the opener, or a try, at each of its system calls with ptrace. The lock has two
 * slots: the first is the one taken over, and the second belongs to a bystander who only tries.
 */
#include "actor.h"
#include "raw_segment.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static size_t page_size(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

/* Creates the lock, and returns the bystander. The first slot is left free. */
static struct actor *start_bystander(size_t data_size)
{
    shmrw_t *lock = open_lock(0, &(struct shmrw_options){.slots = 2, .data_size = data_size});
    struct actor *bystander = actor_start(0);
    OK(shmrw_close(lock));
    return bystander;
}

static void kill_self(int signal_number)
{
    (void)signal_number;
    (void)raise(SIGKILL);
}

/* The store faults when it writes to the value itself, which it does after the commit. */
static void leave_unfinished_store(void)
{
    const pid_t writer = fork_child();
    if (writer == 0) {
        shmrw_t *lock = open_lock(0, NULL);
        char *value = shmrw_data(lock, NULL);
        const size_t page = page_size();
        char *bytes = malloc(2 * page);
        CHECK(bytes);
        memset(bytes, 'x', 2 * page);
        CHECK(signal(SIGSEGV, kill_self) != SIG_ERR);
        CHECK(mprotect(value + (page - (uintptr_t)value % page) % page, page, PROT_READ) == 0);
        FAIL("the store returned %d", shmrw_store(lock, bytes, 2 * page, 0));
    }
    EQUAL(reap(writer), 128 + SIGKILL);
}

static bool first_slot_is_locked(void)
{
    struct flock byte = {.l_type = F_WRLCK, .l_start = BYTE_SLOTS, .l_len = 1};
    const int fd = open(lockfile_path(), O_RDWR | O_CLOEXEC);
    CHECK(fcntl(fd, F_OFD_GETLK, &byte) == 0);
    close(fd);
    return byte.l_type != F_UNLCK;
}

/* Starts a call in an actor, and leaves the actor stopped under ptrace before the call begins. */
static void begin_traced(struct actor *actor, action *call)
{
    int status = 0;
    CHECK(ptrace(PTRACE_SEIZE, actor->pid, 0L, 0L) == 0);
    CHECK(ptrace(PTRACE_INTERRUPT, actor->pid, 0L, 0L) == 0);
    CHECK(waitpid(actor->pid, &status, 0) == actor->pid && WIFSTOPPED(status));
    actor_begin(actor, call);
}

/* Runs it to the next entry or exit of a system call. False once its call has returned. */
static bool step(const struct actor *actor)
{
    int status = 0;
    if (!actor_is_busy(actor))
        return false;
    CHECK(ptrace(PTRACE_SYSCALL, actor->pid, 0L, 0L) == 0);
    CHECK(waitpid(actor->pid, &status, 0) == actor->pid && WIFSTOPPED(status));
    return true;
}

static int finish_traced(const struct actor *actor)
{
    CHECK(ptrace(PTRACE_DETACH, actor->pid, 0L, 0L) == 0);
    return actor_result(actor);
}

/* Takes that many steps, but returns false as soon as the actor has locked the first slot. */
static bool step_short_of_slot(const struct actor *actor, unsigned steps)
{
    for (unsigned i = 0; i < steps; i++) {
        CHECK(step(actor));
        if (first_slot_is_locked())
            return false;
    }
    return true;
}

static int expect_new_value(shmrw_t *lock)
{
    size_t size = 0;
    const char *value = shmrw_data(lock, &size);
    EQUAL(size, 2 * page_size());
    for (size_t i = 0; i < size; i++)
        EQUAL(value[i], 'x');
    return 0;
}

static void try_waits_for_recovering_opener(void)
{
    struct actor *bystander = start_bystander(2 * page_size());
    leave_unfinished_store();
    struct actor *opener = actor_fork(NULL);
    begin_traced(opener, open_another_and_close);
    while (!first_slot_is_locked())
        CHECK(step(opener));

    actor_begin(bystander, shmrw_trywrlock);
    AWAIT(!actor_is_busy(bystander) || is_waiting(bystander->pid));
    OK(finish_traced(opener));
    OK(actor_result_unless_tired(bystander, EBUSY));
    OK(actor_do(bystander, expect_new_value));
}

static void expect_nobody_alive_in_queue(void)
{
    struct shmrw_snapshot *taken = snapshot();
    for (unsigned i = 0; i < taken->queue_length; i++)
        CHECK(taken->queue[i].flags & SHMRW_IS_DEAD);
    free(taken);
}

/* The holder takes the slot and dies at any point before the opener has locked that slot. */
static void dead_holder_never_looks_alive(void)
{
    start_bystander(0);
    struct actor *opener = actor_fork(NULL);
    for (unsigned steps = 0;; steps++) {
        begin_traced(opener, open_another_and_close);
        if (!step_short_of_slot(opener, steps))
            break;
        actor_kill(actor_holding(shmrw_rdlock));
        while (step(opener))
            expect_nobody_alive_in_queue();
        OK(finish_traced(opener));
        EQUAL(status_now().recoveries, steps + 1);
    }
    OK(finish_traced(opener));
}

/* The slot gets a new, idle owner between the try's look at the queue and its probe. */
static void expect_try_to_see_new_owner(action *try_lock)
{
    struct actor *bystander = start_bystander(0);
    for (unsigned steps = 0;; steps++) {
        actor_kill(actor_holding(shmrw_rdlock));
        begin_traced(bystander, try_lock);
        if (!step_short_of_slot(bystander, steps))
            break;
        struct actor *opener = actor_start(0);
        OK(finish_traced(bystander));
        OK(actor_do(bystander, shmrw_unlock));
        actor_kill(opener);
    }
    OK(finish_traced(bystander));
}

static void try_sees_that_slot_changed_hands(void)
{
    expect_try_to_see_new_owner(shmrw_trywrlock);
}

static int try_to_read_alone(shmrw_t *lock)
{
    return shmrw_rdlock_limit(lock, 1, 0);
}

static void limited_try_sees_that_slot_changed_hands(void)
{
    expect_try_to_see_new_owner(try_to_read_alone);
}

static void big_value_gets_longer_to_recover(void)
{
    struct actor *bystander = start_bystander((size_t)16 << 20);
    struct actor *opener = actor_fork(NULL);
    leave_dead_writer();
    const int fd = pose_as_recoverer();
    CHECK(fd >= 0);

    actor_begin(bystander, shmrw_trywrlock);
    actor_begin(opener, open_another_and_close);
    EXPECT(actor_result(bystander), EBUSY);
    EXPECT(actor_result(opener), EUSERS);
    CHECK(bystander->ended_at - bystander->began_at >= MILLISECONDS(250 + 16 * 8));
    CHECK(opener->ended_at - opener->began_at >= MILLISECONDS(250 + 16 * 8));
    close(fd);
}

static bool is_in_nanosleep(const struct actor *actor)
{
    char text[64];
    (void)snprintf(text, sizeof text, "/proc/%d/syscall", (int)actor->pid);
    FILE *file = fopen(text, "re");
    CHECK(file && fgets(text, sizeof text, file) && fclose(file) == 0);
    const long number = strtol(text, NULL, 10);
    return number == SYS_nanosleep || number == SYS_clock_nanosleep;
}

/* Runs it to the end of its next pause between two attempts. False if its call returns first. */
static bool step_through_pause(const struct actor *actor)
{
    while (step(actor))
        if (is_in_nanosleep(actor))
            return step(actor);
    return false;
}

/* A frozen container stops the caller and the recovering process alike, and resumes both. */
static void expect_to_outlast_own_stop(struct actor *actor, action *call)
{
    actor_kill(actor_holding(shmrw_rdlock));
    const int fd = pose_as_recoverer();
    CHECK(fd >= 0);
    begin_traced(actor, call);
    CHECK(step_through_pause(actor));
    sleep_for(MILLISECONDS(300));
    CHECK(step_through_pause(actor));
    close(fd);
    OK(finish_traced(actor));
}

static void stopped_opener_still_waits_for_recovery(void)
{
    start_bystander(0);
    expect_to_outlast_own_stop(actor_fork(NULL), open_another_and_close);
}

static void stopped_try_still_waits_for_recovery(void)
{
    expect_to_outlast_own_stop(start_bystander(0), shmrw_trywrlock);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(try_waits_for_recovering_opener),
        SCENARIO(dead_holder_never_looks_alive),
        SCENARIO(try_sees_that_slot_changed_hands),
        SCENARIO(limited_try_sees_that_slot_changed_hands),
        SCENARIO(big_value_gets_longer_to_recover),
        SCENARIO(stopped_opener_still_waits_for_recovery),
        SCENARIO(stopped_try_still_waits_for_recovery),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
