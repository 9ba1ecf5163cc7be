#include "arena.h"

#include "host_objects.h"
#include "worker.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/* Longer than a waiter's nap, so that a stopped worker is probed. */
#define LONGEST_STOP MILLISECONDS(15)

/* How long a fuse is on offer. If the lock is stalled by then, the blow falls during recovery. */
#define LONGEST_LULL MILLISECONDS(40)

#define KILLS_BETWEEN_CALMS 50

static struct score *score;
static uint64_t dice;
static shmrw_t *lock;
static atomic_int *fuse;

/* Each leads a process group, with its child if it has one. */
static pid_t workers[WORKERS];

static void hire(unsigned seat)
{
    const uint64_t seed = (uint64_t)draw(&dice, UINT32_MAX) << 32 | seat;
    workers[seat] = fork_child();
    CHECK(setpgid(workers[seat], 0) == 0);
    if (workers[seat] == 0)
        work(lock, seat, seed, fuse);
}

static void signal_worker(unsigned seat, int signal)
{
    CHECK(kill(-workers[seat], signal) == 0);
}

static void kill_worker(unsigned seat)
{
    referee_doom(seat, false);
    referee_doom(seat + WORKERS, false);
    signal_worker(seat, SIGKILL);
    EQUAL(reap(workers[seat]), 128 + SIGKILL);
    for (int status = 0; waitpid(-workers[seat], &status, 0) > 0;)
        CHECK(status == 0 || WIFSIGNALED(status));
    referee_bury(seat + WORKERS);
    const struct activity last = referee_bury(seat);
    score->died_doing[last.doing][last.writes]++;
}

static unsigned turns_completed(void)
{
    unsigned turns = 0;
    for (unsigned seat = 0; seat < 2 * WORKERS; seat++)
        turns += referee_calls_completed(seat);
    return turns;
}

/* One that has stopped itself in mid-turn, or else any. */
static unsigned choose_target(void)
{
    const int64_t until = now() + draw(&dice, (unsigned)LONGEST_LULL);
    sleep_for(1 + draw(&dice, (unsigned)MILLISECONDS(2)));
    if (draw(&dice, 4) > 0)
        for (*fuse = FUSE_OFFERED; *fuse == FUSE_OFFERED && now() < until;)
            sleep_for(MILLISECONDS(1));
    const int taker = atomic_exchange(fuse, FUSE_NONE);
    if (taker < 0)
        return draw(&dice, WORKERS);
    int status = 0;
    CHECK(waitpid(workers[taker], &status, WUNTRACED) > 0 && WIFSTOPPED(status));
    return (unsigned)taker;
}

static void replace_worker(unsigned seat)
{
    kill_worker(seat);
    score->kills++;
    hire(seat);
}

/* A queue forms behind the stopped, so this is when order is put to the test most. */
static void kill_during_stop(void)
{
    const unsigned stopped = choose_target();
    signal_worker(stopped, SIGSTOP);
    score->stops++;
    sleep_for(1 + draw(&dice, (unsigned)LONGEST_STOP));
    referee_watch_queue();
    replace_worker(draw(&dice, WORKERS));
    sleep_for(1 + draw(&dice, (unsigned)MILLISECONDS(2)));
    signal_worker(stopped, SIGCONT);
}

static bool has_worked_since(unsigned seat, unsigned before)
{
    int status = 0;
    if (waitpid(workers[seat], &status, WNOHANG) != 0)
        FAIL("a worker ended with wait status %#x", (unsigned)status);
    return referee_calls_completed(seat) != before;
}

/* Another kill might free a lock that is stuck, so progress is checked while there are none. */
static void check_calm(const struct parts *parts)
{
    for (unsigned seat = 0; seat < WORKERS; seat++) {
        const unsigned before = referee_calls_completed(seat);
        AWAIT(has_worked_since(seat, before));
    }
    const size_t objects = count_parts(parts);
    if (objects > SLOTS + (parts->identity.backend == BACKEND_SYSV))
        FAIL("litter: %zu objects, for %d slots", objects, SLOTS);
    score->calms++;
}

static void wind_up(const struct parts *parts)
{
    for (unsigned seat = 0; seat < WORKERS; seat++)
        kill_worker(seat);
    score->turns += turns_completed();
    CHECK(checked_lock(lock, true, 0));
    checked_close(lock);
    struct shmrw_snapshot *taken = snapshot();
    EQUAL(taken->slots_used, 0);
    score->recoveries += taken->recoveries;
    free(taken);
    OK(shmrw_unlink(lock_name(), 0));
    EQUAL(count_parts(parts), 0);
}

void arena_run(struct score *shared_score, uint64_t seed)
{
    score = shared_score;
    dice = seed;
    fuse = shared_memory(sizeof *fuse);
    *fuse = FUSE_NONE;
    CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    referee_start();
    referee_take_seat(2 * WORKERS);
    lock = open_lock(SHMRW_EXCL, &(struct shmrw_options){SLOTS, .data_size = STAMP_SHORTEST,
                                                         .data_capacity = LONGEST_VALUE});
    const struct parts parts = find_parts();
    for (unsigned seat = 0; seat < WORKERS; seat++)
        hire(seat);
    for (unsigned round = 1; score->kills_left-- > 0; round++) {
        if (draw(&dice, 5) == 0)
            kill_during_stop();
        else
            replace_worker(choose_target());
        if (round % KILLS_BETWEEN_CALMS == 0)
            check_calm(&parts);
    }
    check_calm(&parts);
    wind_up(&parts);
}
