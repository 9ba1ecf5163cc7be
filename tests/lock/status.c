/* shmrw_status. */
#include "host_objects.h"
#include "isolation.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/time.h>
#include <unistd.h>

static struct shmrw_participant participant_at(unsigned position)
{
    struct shmrw_snapshot *taken = snapshot();
    CHECK(position < taken->queue_length);
    const struct shmrw_participant one = taken->queue[position];
    free(taken);
    return one;
}

static void expect_participant(unsigned position, const struct actor *actor, unsigned flags)
{
    const struct shmrw_participant one = participant_at(position);
    EQUAL(one.pid, actor->pid);
    EQUAL(one.flags, flags);
}

static void describes_the_lock(void)
{
    const struct shmrw_options options = {.slots = 9, .mode = 0640, .data_capacity = 1000};
    shmrw_t *lock = open_lock(0, &options);
    OK(shmrw_store(lock, "abc", 3, 0));
    actor_start(0);
    struct actor *closed = actor_start(0);
    actor_kill(actor_start(0));
    OK(actor_do(closed, shmrw_close));
    const struct shmrw_snapshot status = status_now();
    EQUAL(status.flags, create_flags() & SHMRW_SYSV ? SHMRW_IS_SYSV : 0);
    EQUAL(status.mode, 0640);
    EQUAL(status.owner, geteuid());
    EQUAL(status.group, getegid());
    EQUAL(status.slots, 9);
    EQUAL(status.slots_used, 2);
    EQUAL(status.queue_length, 0);
    EQUAL(status.data_size, 3);
    EQUAL(status.data_capacity, 1000);
    EQUAL(status.recoveries, 0);
    OK(shmrw_close(lock));
}

static void lists_holders_then_waiters(void)
{
    const unsigned flags[] = {SHMRW_IS_HOLDING, SHMRW_IS_WRITER, 0, 0, 0, SHMRW_IS_WRITER};
    struct actor *line[COUNT_OF(flags)];
    for (size_t i = COUNT_OF(line); i-- > 0;) /* the first to come has the last slot */
        line[i] = actor_start(0);
    OK(actor_do(line[0], shmrw_rdlock));
    for (unsigned i = 1; i < COUNT_OF(line); i++)
        actor_queue(line[i], flags[i] ? shmrw_wrlock : shmrw_rdlock);
    for (unsigned i = 0; i < COUNT_OF(line); i++)
        expect_participant(i, line[i], flags[i]);

    /* A holder comes before a reader who came earlier and has yet to wake. */
    actor_stop(line[2]);
    actor_stop(line[3]);
    OK(actor_pass(line[0]));
    OK(actor_pass(line[1]));
    OK(actor_result(line[4]));
    expect_participant(0, line[4], SHMRW_IS_HOLDING);
    expect_participant(1, line[2], SHMRW_IS_STOPPED);
}

static void gives_time_waited(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *waiter = actor_waiting(shmrw_wrlock);
    sleep_for(MILLISECONDS(20));
    EQUAL(participant_at(0).waited_ns, 0);
    const int64_t so_far = participant_at(1).waited_ns;
    CHECK(so_far >= MILLISECONDS(20) && so_far <= now() - waiter->began_at);

    OK(actor_pass(holder));
    OK(actor_result(waiter));
    sleep_for(MILLISECONDS(10)); /* holding does not add to it */
    const int64_t in_all = participant_at(0).waited_ns;
    CHECK(in_all >= MILLISECONDS(20) && in_all <= waiter->ended_at - waiter->began_at);
    OK(actor_pass(waiter));
    OK(actor_do(waiter, shmrw_wrlock));
    EQUAL(participant_at(0).waited_ns, 0);
}

/* It looks like the end of the name and the state in /proc/PID/stat, and fills the field. */
#define AWKWARD_NAME "a) T (\n\xff\x1b[0m) T"

static int take_awkward_name(shmrw_t *unused)
{
    (void)unused;
    return prctl(PR_SET_NAME, AWKWARD_NAME);
}

static void tells_stopped_from_dead(void)
{
    const unsigned holding = SHMRW_IS_WRITER | SHMRW_IS_HOLDING;
    struct actor *holder = actor_holding(shmrw_wrlock);
    CHECK(strcmp(participant_at(0).command, "status") == 0);
    OK(actor_do(holder, take_awkward_name));
    CHECK(strcmp(participant_at(0).command, AWKWARD_NAME) == 0);
    expect_participant(0, holder, holding);
    actor_stop(holder);
    expect_participant(0, holder, holding | SHMRW_IS_STOPPED);
    actor_kill(holder);
    expect_participant(0, holder, holding | SHMRW_IS_DEAD);
    EQUAL(status_now().slots_used, 0);
}

static void names_the_dead_writer(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    struct actor *writer = actor_fork(NULL);
    OK(actor_do(writer, take_awkward_name));
    OK(actor_open(writer, 0));
    OK(actor_do(writer, shmrw_wrlock));
    actor_kill(writer);
    EXPECT(shmrw_wrlock(lock), EOWNERDEAD);
    actor_start(0); /* in the dead writer's slot */
    const struct shmrw_snapshot status = status_now();
    CHECK(status.flags & SHMRW_IS_MARKED);
    EQUAL(status.dead_writer.pid, writer->pid);
    CHECK(strcmp(status.dead_writer.command, AWKWARD_NAME) == 0);
    EQUAL(status.recoveries, 1);
    OK(shmrw_consistent(lock));
    CHECK(!(status_now().flags & SHMRW_IS_MARKED));
    EQUAL(status_now().dead_writer.pid, 0);
    OK(shmrw_close(lock));
}

static void tells_of_other_namespaces(void)
{
    const unsigned foreign = SHMRW_IS_WRITER | SHMRW_IS_OTHER_NS;
    shmrw_t *lock = open_lock(0, NULL);
    struct actor *holder = actor_in_pid_namespace();
    OK(actor_do(holder, shmrw_wrlock));
    const struct shmrw_participant one = participant_at(0);
    EQUAL(one.pid, 1);
    EQUAL(one.flags, foreign | SHMRW_IS_HOLDING);
    CHECK(strcmp(one.command, "status") == 0); /* and not that of process 1 here */
    actor_kill(holder);
    EQUAL(participant_at(0).flags, foreign | SHMRW_IS_HOLDING | SHMRW_IS_DEAD);
    EXPECT(shmrw_rdlock(lock), EOWNERDEAD);
    EQUAL(status_now().dead_writer.flags, foreign | SHMRW_IS_DEAD);
    OK(shmrw_close(lock));
}

static int see_stuck_queue(shmrw_t *unused)
{
    (void)unused;
    return queue_is("Rwr") ? 0 : ESRCH;
}

static void changes_nothing_on_a_stuck_lock(void)
{
    shmrw_t *lock = open_lock(0, &(struct shmrw_options){.slots = 4});
    struct actor *holder = actor_holding(shmrw_rdlock);
    actor_stop(actor_waiting(shmrw_wrlock));
    actor_stop(actor_waiting(shmrw_rdlock));
    struct actor *viewer = actor_fork(NULL);
    EXPECT(actor_open(viewer, 0), EUSERS);
    OK(actor_do(viewer, see_stuck_queue));
    EQUAL(status_now().slots_used, 4);

    actor_kill(holder);               /* a call that cleared the dead away would now have work */
    hold_lockfile_byte(BYTE_REMOVER); /* as a remover would that was stopped in mid-call */
    size_t size = 0;
    const void *segment = segment_of(lock, &size);
    const void *before = memcpy(shared_memory(size), segment, size);
    OK(actor_do(viewer, see_stuck_queue));
    CHECK(memcmp(before, segment, size) == 0);
    OK(shmrw_close(lock));
}

static shmrw_t *handles[256];

/* Uncontended calls only store to memory, so a handler can make them. */
static void pass_lock_on(int number)
{
    (void)number;
    shmrw_t *first = handles[0];
    shmrw_t *last = handles[COUNT_OF(handles) - 1];
    const bool first_held = shmrw_unlock(first) == 0;
    shmrw_unlock(last);
    shmrw_trywrlock(first_held ? last : first);
}

/* A timer makes the lock change hands in the middle of a snapshot, between two slots that lie far
 * apart. */
static void busy_lock_shows_a_possible_state(void)
{
    for (size_t i = 0; i < COUNT_OF(handles); i++)
        handles[i] = open_lock(0, NULL);
    for (size_t i = 1; i < COUNT_OF(handles) - 1; i++)
        OK(shmrw_close(handles[i]));
    CHECK(sigaction(SIGALRM, &(struct sigaction){.sa_handler = pass_lock_on}, NULL) == 0);
    CHECK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL) == 0);
    for (unsigned holders_seen = 0; holders_seen < 1000;) {
        const unsigned holders = status_now().queue_length;
        CHECK(holders <= 1);
        holders_seen += holders;
    }
    CHECK(signal(SIGALRM, SIG_IGN) != SIG_ERR);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(describes_the_lock),
        SCENARIO(lists_holders_then_waiters),
        SCENARIO(gives_time_waited),
        SCENARIO(tells_stopped_from_dead),
        SCENARIO(names_the_dead_writer),
        SCENARIO(tells_of_other_namespaces),
        SCENARIO(changes_nothing_on_a_stuck_lock),
        SCENARIO(busy_lock_shows_a_possible_state),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
