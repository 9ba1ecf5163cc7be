#include "driver.h"

#include "host_objects.h"
#include "sleep_mode.h"
#include "worker.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/* Longer than the probe interval, so that a stopped worker is probed. */
#define LONGEST_STOP MILLISECONDS(15)

/* How long a stop request stands. If the lock is stalled, the kill then lands during recovery. */
#define LONGEST_STOP_REQUEST MILLISECONDS(40)

#define KILLS_BETWEEN_CHECKS 50

#define LOW_SLOTS 4

static struct totals *totals;
static uint64_t generator;
static const struct plan *plan;
static shmrw_t *lock;
static struct parts parts; /* an anonymous lock has none */
static shmrw_t *fillers[STRIPE_READER_BITS];
static atomic_int *stop_request;

/* Each leads a process group, with its child if it has one. */
static pid_t workers[WORKERS];
static bool uses_earlier[WORKERS];

static void start_worker(unsigned id)
{
    const uint64_t seed = (uint64_t)draw(&generator, UINT32_MAX) << 32 | id;
    uses_earlier[id] = plan->mixed && id != 0 && (id == 1 || draw(&generator, 2));
    workers[id] = fork_child();
    CHECK(setpgid(workers[id], 0) == 0);
    if (workers[id] != 0)
        return;
    const struct library *drivers = library;
    library = uses_earlier[id] ? earlier_release() : &this_release;
    work(library == drivers ? lock : NULL, id, seed, stop_request);
}

static void signal_worker(unsigned id, int signal)
{
    CHECK(kill(-workers[id], signal) == 0);
}

static void kill_worker(unsigned id)
{
    referee_before_kill(id, false);
    referee_before_kill(id + WORKERS, false);
    signal_worker(id, SIGKILL);
    EQUAL(reap(workers[id]), 128 + SIGKILL);
    for (int status = 0; waitpid(-workers[id], &status, 0) > 0;)
        CHECK(status == 0 || WIFSIGNALED(status));
    referee_after_kill(id + WORKERS);
    const struct activity last = referee_after_kill(id);
    totals->died_doing[last.doing][last.writes]++;
}

static unsigned acquisitions_completed(void)
{
    unsigned acquisitions = 0;
    for (unsigned id = 0; id < 2 * WORKERS; id++)
        acquisitions += referee_calls_completed(id);
    return acquisitions;
}

/* Returns a worker that has stopped itself during a call, or else a random one. */
static unsigned choose_target(void)
{
    const int64_t until = now() + draw(&generator, (unsigned)LONGEST_STOP_REQUEST);
    sleep_for(1 + draw(&generator, (unsigned)MILLISECONDS(2)));
    if (draw(&generator, 4) > 0)
        for (*stop_request = STOP_REQUESTED; *stop_request == STOP_REQUESTED && now() < until;)
            sleep_for(MILLISECONDS(1));
    const int volunteer = atomic_exchange(stop_request, STOP_NOT_REQUESTED);
    if (volunteer < 0)
        return draw(&generator, WORKERS);
    int status = 0;
    CHECK(waitpid(workers[volunteer], &status, WUNTRACED) > 0 && WIFSTOPPED(status));
    return (unsigned)volunteer;
}

static void replace_worker(unsigned id)
{
    kill_worker(id);
    totals->kills++;
    totals->earlier_kills += uses_earlier[id];
    start_worker(id);
}

/* A queue forms behind a stopped worker, so this tests the order of admission hardest. */
static void kill_during_stop(void)
{
    const unsigned stopped = choose_target();
    signal_worker(stopped, SIGSTOP);
    totals->stops++;
    sleep_for(1 + draw(&generator, (unsigned)LONGEST_STOP));
    referee_watch_queue();
    replace_worker(draw(&generator, WORKERS));
    sleep_for(1 + draw(&generator, (unsigned)MILLISECONDS(2)));
    signal_worker(stopped, SIGCONT);
}

static bool has_worked_since(unsigned id, unsigned before)
{
    int status = 0;
    if (waitpid(workers[id], &status, WNOHANG) != 0)
        FAIL("a worker ended with wait status %#x", (unsigned)status);
    return referee_calls_completed(id) != before;
}

/* Another kill might free a lock that is stuck, so progress is checked while there are none. */
static void check_progress(void)
{
    for (unsigned id = 0; id < WORKERS; id++) {
        const unsigned before = referee_calls_completed(id);
        AWAIT(has_worked_since(id, before));
    }
    const size_t objects = count_parts(&parts);
    if (objects > SLOTS + (parts.identity.backend == BACKEND_SYSV))
        FAIL("leftovers: %zu objects, for %u slots", objects, SLOTS);
    totals->progress_checks++;
}

static bool is_possible(enum outcome outcome)
{
    if (outcome == OUTCOME_CHANGE || outcome == OUTCOME_NO_CHANGE)
        return !plan->on_stripe;
    return workers_may_reopen ||
           (outcome != OUTCOME_INTERRUPTED && outcome != OUTCOME_THREAD_ENDED);
}

/* The calls are random, so a short storm may not have reached each outcome yet. */
static void await_every_outcome(void)
{
    for (enum outcome outcome = 0; outcome < OUTCOMES; outcome++)
        AWAIT(referee_count(outcome) > 0 || !is_possible(outcome));
    if (plan->sleep_mode != SWITCHING && !plan->anonymous)
        AWAIT(plan->sleep_mode == ON_FUTEXES ? any_sleeps_on_futex() : any_sleeps_on_semaphore());
}

static void finish(void)
{
    for (unsigned id = 0; id < WORKERS; id++)
        kill_worker(id);
    for (enum outcome outcome = 0; outcome < OUTCOMES; outcome++)
        totals->outcomes[outcome] += referee_count(outcome);
    totals->acquisitions += acquisitions_completed();
    CHECK(checked_lock(lock, true, 0));
    checked_close(lock);
    for (size_t i = 0; i < COUNT_OF(fillers); i++)
        CHECK(!fillers[i] || shmrw_close(fillers[i]) == 0);
    if (plan->anonymous)
        return;
    struct shmrw_snapshot *taken = snapshot();
    EQUAL(taken->slots_used, 0);
    totals->recoveries += taken->recoveries;
    free(taken);
    OK(library->unlink(lock_name(), 0));
    EQUAL(count_parts(&parts), 0);
}

/* Idle handles take all the slots below 256, but for a few at the start. */
static void fill_slots(void)
{
    for (size_t i = 1; i < COUNT_OF(fillers); i++)
        OK(shmrw_open(&fillers[i], lock_name(), 0, NULL));
    for (size_t i = 1; i < LOW_SLOTS; i++) {
        OK(shmrw_close(fillers[i]));
        fillers[i] = NULL;
    }
}

static void create_lock(void)
{
    const struct shmrw_options options = {
        SLOTS + (plan->shares_bits ? STRIPE_READER_BITS - LOW_SLOTS : 0),
        .data_size = STAMP_SHORTEST,
        .data_capacity = plan->capacity,
        .stripes = has_stripes ? STRIPES : 0,
    };
    if (plan->anonymous) {
        OK(shmrw_open(&lock, NULL, SHMRW_ANONYMOUS, &options));
        return;
    }
    OK(library->open(&lock, lock_name(), create_flags() | SHMRW_EXCL, &options));
    parts = find_parts();
    if (plan->shares_bits)
        fill_slots();
}

void driver_run(struct totals *shared_totals, const struct plan *own_plan)
{
    totals = shared_totals;
    plan = own_plan;
    longest_value = plan->capacity;
    has_stripes = plan->has_stripes;
    workers_may_reopen = !plan->anonymous;
    generator = plan->seed;
    stop_request = shared_memory(sizeof *stop_request);
    *stop_request = STOP_NOT_REQUESTED;
    workers_may_fork = prctl(PR_SET_CHILD_SUBREAPER, 1) == 0;
    referee_start();
    referee_join(2 * WORKERS);
    if (plan->on_stripe)
        referee_use_stripe(1);
    create_lock();
    for (unsigned id = 0; id < WORKERS; id++)
        start_worker(id);
    for (unsigned round = 1; totals->kills_left-- > 0; round++) {
        if (plan->sleep_mode != ON_SEMAPHORES)
            prefer_futex(plan->sleep_mode == ON_FUTEXES || draw(&generator, 2));
        if (draw(&generator, 5) == 0)
            kill_during_stop();
        else
            replace_worker(choose_target());
        if (round % KILLS_BETWEEN_CHECKS == 0)
            check_progress();
    }
    check_progress();
    await_every_outcome();
    finish();
}
