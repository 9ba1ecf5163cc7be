/* Signals and thread cancellation, around a waiter. */
#include "actor.h"

#include <errno.h>
#include <glob.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/wait.h>

static atomic_int *handled;

static void count_signal(int number)
{
    (void)number;
    ++*handled;
}

/* Actors inherit the handler. */
static void handle_signal(int flags)
{
    handled = shared_memory(sizeof *handled);
    const struct sigaction counting = {.sa_handler = count_signal, .sa_flags = flags};
    CHECK(sigaction(SIGUSR1, &counting, NULL) == 0);
}

static void signal_once(const struct actor *actor)
{
    const int before = *handled;
    CHECK(kill(actor->pid, SIGUSR1) == 0);
    AWAIT(*handled > before);
}

static void signals_cost_no_place(void)
{
    handle_signal(0);
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *line[4];
    for (size_t i = 0; i < COUNT_OF(line); i++)
        line[i] = actor_waiting(i % 2 ? shmrw_rdlock : shmrw_wrlock);
    for (int i = 0; i < 60; i++) {
        signal_once(line[i % 3]);
        CHECK(queue_is("Wwrwr"));
    }
    OK(actor_pass(holder));
    for (size_t i = 0; i < COUNT_OF(line); i++)
        OK(actor_pass(line[i]));
}

/* Signals keep coming until the call returns. If each restarted the timeout, it would hang. */
static void pester_until_done(const struct actor *actor)
{
    AWAIT(kill(actor->pid, SIGUSR1) == 0 && !actor_is_busy(actor));
}

static void signals_cost_no_time(void)
{
    handle_signal(0);
    struct actor *holder = actor_holding(shmrw_rdlock);
    struct actor *waiter = actor_start(0);
    actor_begin_for(waiter, shmrw_wrlock_for, MILLISECONDS(150));
    pester_until_done(waiter);
    EXPECT(actor_result(waiter), ETIMEDOUT);
    const int64_t taken = waiter->ended_at - waiter->began_at;
    CHECK(taken >= MILLISECONDS(150) && taken < SECONDS(3));

    /* Signals do not delay the probe that finds a dead holder either. */
    actor_queue(waiter, shmrw_wrlock);
    actor_kill(holder);
    pester_until_done(waiter);
    OK(actor_result(waiter));
}

static void interrupt_waiter(int handler_flags)
{
    handle_signal(handler_flags);
    struct actor *holder = actor_holding(shmrw_rdlock);
    struct actor *writer = actor_start(SHMRW_INTERRUPTIBLE);
    actor_queue(writer, shmrw_wrlock);
    struct actor *reader = actor_waiting(shmrw_rdlock);
    signal_once(writer);
    EXPECT(actor_result(writer), EINTR);
    OK(actor_pass(reader));
    EXPECT(actor_do(writer, shmrw_unlock), EPERM);

    /* That signal ends only one wait, and a signal between two calls ends neither. */
    signal_once(writer);
    actor_begin_for(writer, shmrw_wrlock_for, MILLISECONDS(10));
    EXPECT(actor_result(writer), ETIMEDOUT);
    OK(actor_pass(holder));
    OK(actor_do(writer, shmrw_trywrlock));
    OK(actor_pass(writer));
}

static void handler_interrupts_on_request(void)
{
    interrupt_waiter(0);
    interrupt_waiter(SA_RESTART);
}

/* The signal comes as soon as the waiter has a place, so often between two of its sleeps. */
static void no_interruption_is_missed(void)
{
    handle_signal(0);
    actor_holding(shmrw_wrlock);
    struct actor *waiter = actor_start(SHMRW_INTERRUPTIBLE);
    for (int round = 0; round < 25; round++) {
        if (round == 22)
            actor_waiting(shmrw_wrlock); /* behind another, it sleeps longer */
        actor_queue(waiter, shmrw_rdlock);
        sleep_for(MILLISECONDS(round) / 4);
        signal_once(waiter);
        EXPECT(actor_result(waiter), EINTR);
    }
}

static int check_mask(shmrw_t *lock)
{
    (void)lock;
    sigset_t mask;
    OK(pthread_sigmask(SIG_BLOCK, NULL, &mask));
    for (int number = 1; number < SIGSYS; number++)
        EQUAL(sigismember(&mask, number), number == SIGUSR1);
    return 0;
}

static void only_a_handler_interrupts(void)
{
    handle_signal(0);
    CHECK(signal(SIGUSR2, SIG_IGN) != SIG_ERR && signal(SIGTERM, SIG_DFL) != SIG_ERR);
    sigset_t blocked;
    CHECK(sigemptyset(&blocked) == 0 && sigaddset(&blocked, SIGUSR1) == 0);
    OK(pthread_sigmask(SIG_SETMASK, &blocked, NULL));

    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *waiter = actor_start(SHMRW_INTERRUPTIBLE);
    actor_queue(waiter, shmrw_wrlock);
    const int unhandled[] = {SIGUSR1, SIGUSR2, SIGCHLD, SIGWINCH};
    for (size_t i = 0; i < COUNT_OF(unhandled); i++)
        CHECK(kill(waiter->pid, unhandled[i]) == 0);
    actor_stop(waiter);
    actor_continue(waiter);
    sleep_for(MILLISECONDS(20)); /* time to leave, if it wrongly would */
    OK(actor_pass(holder));
    OK(actor_result(waiter));
    OK(actor_do(waiter, check_mask));
    EQUAL(*handled, 0);

    struct actor *victim = actor_start(SHMRW_INTERRUPTIBLE);
    actor_queue(victim, shmrw_wrlock);
    CHECK(kill(victim->pid, SIGTERM) == 0);
    EXPECT(actor_result(victim), NO_RESULT);
    EQUAL(waitpid(victim->pid, NULL, WNOHANG), victim->pid);
}

#define LARGE_VALUE ((size_t)1 << 20)

/* Every slow path of the library: creating, sleeping, waking, recovery, removing. */
struct tour {
    struct actor *holder;
    struct actor *waiter;
    shmrw_t *lock;
    bool finished;
};

static struct tour prepare_tour(void)
{
    const struct shmrw_options options = {.data_capacity = LARGE_VALUE};
    struct tour tour = {.lock = open_lock(SHMRW_INTERRUPTIBLE, &options)};
    struct actor *dead = actor_holding(shmrw_rdlock);
    tour.holder = actor_holding(shmrw_rdlock);
    tour.waiter = actor_start(0);
    actor_kill(dead);
    return tour;
}

/* Outside the library, this calls nothing that is a cancellation point. */
static void take_tour(struct tour *tour)
{
    static char value[LARGE_VALUE];
    EXPECT(shmrw_wrlock_for(tour->lock, MILLISECONDS(10)), ETIMEDOUT);
    actor_begin(tour->holder, shmrw_unlock);
    OK(shmrw_wrlock(tour->lock));
    OK(shmrw_store(tour->lock, value, sizeof value, 0));
    actor_begin(tour->waiter, shmrw_rdlock);
    const int64_t until = now() + MILLISECONDS(20);
    while (!is_waiting(tour->waiter->pid) || now() < until)
        sched_yield();
    OK(shmrw_unlock(tour->lock));
    OK(shmrw_load(tour->lock, value, sizeof value, NULL, SHMRW_FOREVER));
    OK(shmrw_unlink(lock_name(), SHMRW_FORCE));
    OK(shmrw_close(tour->lock));
    OK(shmrw_close(open_lock(SHMRW_EXCL, NULL)));
    tour->finished = true;
}

static void *tour_while_cancelled(void *tour)
{
    OK(pthread_cancel(pthread_self()));
    take_tour(tour);
    pthread_testcancel();
    return NULL;
}

static void no_call_is_a_cancellation_point(void)
{
    struct tour tour = prepare_tour();
    pthread_t thread;
    void *result = NULL;
    OK(pthread_create(&thread, NULL, tour_while_cancelled, &tour));
    OK(pthread_join(thread, &result));
    CHECK(tour.finished);
    CHECK(result != NULL);
}

static void *write_then_test(void *lock)
{
    OK(shmrw_wrlock(lock));
    pthread_testcancel();
    return NULL;
}

static void cancelled_sleeper_keeps_waiting(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    shmrw_t *lock = open_lock(0, NULL);
    pthread_t thread;
    void *result = NULL;
    OK(pthread_create(&thread, NULL, write_then_test, lock));
    AWAIT(queue_is("Ww"));
    OK(pthread_cancel(thread));
    sleep_for(MILLISECONDS(20)); /* time to end, if it wrongly would */
    OK(actor_pass(holder));
    OK(pthread_join(thread, &result));
    CHECK(result != NULL);
    OK(shmrw_unlock(lock));
    OK(shmrw_close(lock));
}

static size_t count_threads(void)
{
    glob_t threads;
    OK(glob("/proc/self/task/*", 0, NULL, &threads));
    const size_t count = threads.gl_pathc;
    globfree(&threads);
    return count;
}

static void process_is_left_as_it_was(void)
{
    struct sigaction before[NSIG] = {0};
    for (int number = 1; number < NSIG; number++)
        sigaction(number, NULL, &before[number]);
    const size_t threads = count_threads(); /* an emulator has one of its own */
    struct tour tour = prepare_tour();
    take_tour(&tour);
    for (int number = 1; number < NSIG; number++) {
        struct sigaction after = {0};
        sigaction(number, NULL, &after);
        CHECK(after.sa_handler == before[number].sa_handler);
    }
    EQUAL(count_threads(), threads);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(signals_cost_no_place),           SCENARIO(signals_cost_no_time),
        SCENARIO(handler_interrupts_on_request),   SCENARIO(no_interruption_is_missed),
        SCENARIO(only_a_handler_interrupts),       SCENARIO(no_call_is_a_cancellation_point),
        SCENARIO(cancelled_sleeper_keeps_waiting), SCENARIO(process_is_left_as_it_was),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
