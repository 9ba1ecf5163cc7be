/* Telling the dead from the living, and going on without the dead. */
#include "isolation.h"
#include "raw_segment.h"

#include <signal.h>
#include <unistd.h>

/* The promise is about a second. The rest is for a loaded machine. */
#define LONGEST_DELAY SECONDS(4)

static void writer_enters_after_dead_reader(void)
{
    struct actor *dead = actor_holding(shmrw_rdlock);
    struct actor *living = actor_holding(shmrw_rdlock);
    struct actor *last = actor_holding(shmrw_rdlock);
    struct actor *writer = actor_waiting(shmrw_wrlock);
    actor_kill(dead);
    OK(actor_pass(living));
    CHECK(actor_is_busy(writer));
    actor_kill(last);
    const int64_t killed_at = now();
    OK(actor_result(writer));
    CHECK(writer->ended_at - killed_at < LONGEST_DELAY);
    EQUAL(status_now().recoveries, 2);
}

/* Writers and readers alternate, so that each must enter alone. */
static void line_up(struct actor **line, size_t count)
{
    for (size_t i = 0; i < count; i++)
        line[i] = actor_waiting(i % 2 ? shmrw_rdlock : shmrw_wrlock);
}

static void expect_each_to_enter_alone(struct actor *const *line, size_t count, int result)
{
    for (size_t i = 0; i < count; i++) {
        EXPECT(actor_result(line[i]), result);
        for (size_t behind = i + 1; behind < count; behind++)
            CHECK(actor_is_busy(line[behind]));
        OK(actor_do(line[i], shmrw_unlock));
    }
}

static void sixteen_follow_dead_writer(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *line[16];
    line_up(line, COUNT_OF(line));
    actor_kill(holder);
    expect_each_to_enter_alone(line, COUNT_OF(line), EOWNERDEAD);
}

/* Releases the holder, and checks that the waiters enter in order and in time. */
static void expect_line_to_go_on(struct actor *holder, struct actor *const *line, size_t count)
{
    const int64_t began = now();
    OK(actor_pass(holder));
    expect_each_to_enter_alone(line, count, 0);
    CHECK(now() - began < LONGEST_DELAY);
    CHECK(queue_is(""));
}

static void first_and_middle_waiters_die(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *line[4];
    struct actor *first = actor_waiting(shmrw_wrlock);
    line_up(line, 2);
    struct actor *middle = actor_waiting(shmrw_wrlock);
    line_up(line + 2, 2);
    actor_kill(first);
    actor_kill(middle);
    expect_line_to_go_on(holder, line, COUNT_OF(line));
}

static void woken_waiter_dies(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *woken = actor_waiting(shmrw_wrlock);
    struct actor *line[3];
    line_up(line, COUNT_OF(line));
    actor_stop(woken);
    OK(actor_pass(holder));
    actor_kill(woken);
    const int64_t killed_at = now();
    expect_each_to_enter_alone(line, COUNT_OF(line), 0);
    CHECK(now() - killed_at < LONGEST_DELAY);
}

/* The victims queue between the survivors, so a second of delay for each group would add up. */
static void hundred_waiters_die(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *victims[100];
    struct actor *line[10];
    for (size_t i = 0; i < COUNT_OF(line); i++) {
        line_up(victims + 10 * i, 10);
        line_up(line + i, 1);
    }
    for (size_t i = 0; i < COUNT_OF(victims); i++)
        CHECK(kill(victims[i]->pid, SIGKILL) == 0);
    expect_line_to_go_on(holder, line, COUNT_OF(line));
    EQUAL(status_now().recoveries, COUNT_OF(victims));
}

static void dead_waiter_is_swept_away(void)
{
    actor_holding(shmrw_wrlock);
    actor_waiting(shmrw_wrlock);
    actor_kill(actor_waiting(shmrw_rdlock));
    AWAIT(queue_is("Ww"));
}

static void try_clears_the_dead(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    struct actor *victims[5] = {actor_holding(shmrw_rdlock), actor_holding(shmrw_rdlock)};
    line_up(victims + 2, 3);
    for (size_t i = COUNT_OF(victims); i-- > 0;)
        actor_kill(victims[i]);
    OK(shmrw_trywrlock(lock));
    OK(shmrw_unlock(lock));

    actor_kill(actor_holding(shmrw_wrlock));
    EXPECT(shmrw_tryrdlock(lock), EOWNERDEAD);
    CHECK(queue_is("R"));
    OK(shmrw_close(lock));
}

static void expect_to_wait_for_recovery(struct actor *actor, action *call, int refusal)
{
    int fd = -1;
    AWAIT((fd = pose_as_recoverer()) >= 0);
    actor_begin(actor, call);
    sleep_for(MILLISECONDS(30));
    close(fd);
    OK(actor_result_unless_tired(actor, refusal));
}

static void recovery_is_waited_for(void)
{
    OK(shmrw_close(open_lock(0, &(struct shmrw_options){.slots = 2})));
    struct actor *holder = actor_holding(shmrw_rdlock);
    struct actor *other = actor_start(0);
    actor_kill(holder);
    expect_to_wait_for_recovery(other, shmrw_trywrlock, EBUSY);
    expect_to_wait_for_recovery(other, open_another_and_close, EUSERS);
}

static void zombie_is_dead(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *waiter = actor_waiting(shmrw_wrlock);
    CHECK(kill(holder->pid, SIGKILL) == 0);
    EXPECT(actor_result(waiter), EOWNERDEAD);
    CHECK(kill(holder->pid, 0) == 0); /* its pid still answers */
}

/* In a pid namespace of its own, where nobody else takes the next pid. */
static void reused_pid_is_not_the_holder(void)
{
    CHECK(getpid() == 1);
    struct actor *survivor = actor_start(0);
    struct actor *holder = actor_holding(shmrw_wrlock);
    actor_kill(holder);
    write_setting("/proc/sys/kernel/ns_last_pid", "%d", (int)holder->pid - 1);
    struct actor *same_pid = actor_fork(NULL);
    EQUAL(same_pid->pid, holder->pid);
    EXPECT(actor_do(survivor, shmrw_wrlock), EOWNERDEAD);
    OK(actor_open(same_pid, 0));
    EXPECT(actor_do(same_pid, shmrw_unlock), EPERM);
    EXPECT(actor_do(same_pid, shmrw_trywrlock), EBUSY);
}

/* Long enough for it to ask several times whether the holder is alive. */
static void expect_kept_out(struct actor *rival)
{
    actor_begin_for(rival, shmrw_wrlock_for, MILLISECONDS(30));
    EXPECT(actor_result(rival), ETIMEDOUT);
    EXPECT(actor_do(rival, shmrw_trywrlock), EBUSY);
}

static void pid_namespaces_share_the_lock(void)
{
    struct actor *outside = actor_holding(shmrw_wrlock);
    struct actor *one = actor_in_pid_namespace();
    struct actor *other = actor_in_pid_namespace();
    expect_kept_out(one);
    OK(actor_pass(outside));
    OK(actor_do(one, shmrw_rdlock));
    expect_kept_out(outside);
    expect_kept_out(other); /* each of the two is process 1 */

    actor_begin(other, shmrw_wrlock);
    AWAIT(queue_is("Rw"));
    actor_kill(one);
    OK(actor_result(other));
    actor_queue(outside, shmrw_wrlock);
    actor_kill(other);
    EXPECT(actor_result(outside), EOWNERDEAD);
}

static void stopped_holder_keeps_the_lock(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    actor_stop(holder);
    struct actor *rival = actor_start(0);
    expect_kept_out(rival);
    actor_continue(holder);
    OK(actor_pass(holder));
    OK(actor_do(rival, shmrw_trywrlock));
}

static int close_descriptors(shmrw_t *lock)
{
    (void)lock;
    for (int fd = 0; fd < 1024; fd++)
        close(fd);
    return 0;
}

static void holder_needs_no_descriptor(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    OK(actor_do(holder, close_descriptors));
    struct actor *rival = actor_start(0);
    expect_kept_out(rival);
    OK(actor_do(holder, shmrw_unlock));

    /* It can still tell the living from the dead. */
    OK(actor_do(rival, shmrw_rdlock));
    expect_kept_out(holder);
    OK(actor_do(holder, close_descriptors));
    actor_kill(rival);
    OK(actor_do(holder, shmrw_wrlock));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(writer_enters_after_dead_reader),
        SCENARIO(sixteen_follow_dead_writer),
        SCENARIO(first_and_middle_waiters_die),
        SCENARIO(woken_waiter_dies),
        SCENARIO(hundred_waiters_die),
        SCENARIO(dead_waiter_is_swept_away),
        SCENARIO(try_clears_the_dead),
        SCENARIO(recovery_is_waited_for),
        SCENARIO(zombie_is_dead),
        SCENARIO(reused_pid_is_not_the_holder),
        SCENARIO(pid_namespaces_share_the_lock),
        SCENARIO(stopped_holder_keeps_the_lock),
        SCENARIO(holder_needs_no_descriptor),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
