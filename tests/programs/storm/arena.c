#include "arena.h"

#include "census.h"
#include "worker.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/* Longer than a waiter's nap, so that a stopped worker is probed. */
#define LONGEST_STOP MILLISECONDS(15)

/* How long a blow waits for the lock to be in use again. Some are to fall during recovery. */
#define LONGEST_LULL MILLISECONDS(20)

#define KILLS_BETWEEN_CALMS 50

static struct score *score;
static uint64_t dice;
static shmrw_t *lock;

/* Each leads a process group, with its child if it has one. */
static pid_t workers[WORKERS];

static void hire(unsigned seat)
{
    const uint64_t seed = (uint64_t)draw(&dice, UINT32_MAX) << 32 | seat;
    workers[seat] = fork_child();
    CHECK(setpgid(workers[seat], 0) == 0);
    if (workers[seat] == 0)
        work(lock, seat, seed);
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

static void await_traffic(void)
{
    const unsigned before = turns_completed();
    const int64_t until = now() + draw(&dice, (unsigned)LONGEST_LULL);
    do
        sleep_for(1 + draw(&dice, (unsigned)MILLISECONDS(1)));
    while (turns_completed() == before && now() < until);
}

/* At any moment most are waiting, so draw again to give the rest their share. */
static unsigned choose_target(void)
{
    unsigned seat = draw(&dice, WORKERS);
    for (int i = 0; i < 2 && referee_activity(seat).doing == DOING_ACQUIRE; i++)
        seat = draw(&dice, WORKERS);
    return seat;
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
static void check_calm(const struct identity *identity)
{
    for (unsigned seat = 0; seat < WORKERS; seat++) {
        const unsigned before = referee_calls_completed(seat);
        AWAIT(has_worked_since(seat, before));
    }
    const unsigned objects = census_count(identity);
    if (objects > SLOTS + (identity->backend == BACKEND_SYSV))
        FAIL("litter: %u objects, for %d slots", objects, SLOTS);
    score->calms++;
}

static void wind_up(const struct identity *identity)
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
    EQUAL(census_count(identity), 0);
}

void arena_run(struct score *shared_score, uint64_t seed)
{
    score = shared_score;
    dice = seed;
    CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    referee_start();
    referee_take_seat(2 * WORKERS);
    lock = open_lock(SHMRW_EXCL, &(struct shmrw_options){SLOTS, .data_size = STAMP_SHORTEST,
                                                         .data_capacity = LONGEST_VALUE});
    struct identity identity;
    CHECK(census_identify(&identity));
    for (unsigned seat = 0; seat < WORKERS; seat++)
        hire(seat);
    for (unsigned round = 1; score->kills_left-- > 0; round++) {
        await_traffic();
        if (draw(&dice, 5) == 0)
            kill_during_stop();
        else
            replace_worker(choose_target());
        if (round % KILLS_BETWEEN_CALMS == 0)
            check_calm(&identity);
    }
    check_calm(&identity);
    wind_up(&identity);
}
