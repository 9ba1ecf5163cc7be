/* Programs with threads, and with unusual signal handling. */
#include "scenarios.h"

#include <sys/time.h>

#define THREADS 4

static bool can_be_set(int signal_number)
{
    /* glibc and musl keep the numbers between these two for themselves. */
    return signal_number != SIGKILL && signal_number != SIGSTOP &&
           (signal_number <= SIGSYS || signal_number >= SIGRTMIN);
}

/* Every signal is ignored, SIGCHLD too, and every other one is blocked. */
void odd_signals(void)
{
    sigset_t mask;
    sigemptyset(&mask);
    for (int number = 1; number <= SIGRTMAX; number++)
        if (can_be_set(number))
            CHECK(signal(number, SIG_IGN) != SIG_ERR && (number % 2 || !sigaddset(&mask, number)));
    OK(pthread_sigmask(SIG_SETMASK, &mask, NULL));
    create_use_and_remove();

    shmrw_t *lock = open_lock(SHMRW_INTERRUPTIBLE, NULL);
    const pid_t writer = fork_child();
    if (writer == 0)
        _exit(shmrw_wrlock(lock));
    AWAIT(kill(writer, 0) != 0);
    EXPECT(shmrw_wrlock(lock), EOWNERDEAD);
    OK(shmrw_close(lock));

    OK(pthread_sigmask(SIG_SETMASK, NULL, &mask));
    for (int number = 1; number <= SIGRTMAX; number++)
        if (can_be_set(number))
            CHECK(signal(number, SIG_DFL) == SIG_IGN && sigismember(&mask, number) != number % 2);
}

static volatile sig_atomic_t signals_seen;

static void count_signal(int signal_number)
{
    (void)signal_number;
    signals_seen++;
}

/* Without SA_RESTART, so any system call that can be interrupted is. */
void frequent_signals(void)
{
    const struct itimerval often = {{.tv_usec = 100}, {.tv_usec = 100}};
    CHECK(sigaction(SIGALRM, &(struct sigaction){.sa_handler = count_signal}, NULL) == 0);
    CHECK(setitimer(ITIMER_REAL, &often, NULL) == 0);
    for (int rounds = 0; rounds < 20 || signals_seen < 200; rounds++)
        create_use_and_remove();
    CHECK(setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL) == 0);
}

#define ROUNDS 200

static void *count_up(void *unused)
{
    for (int round = 0; round < ROUNDS; round++) {
        shmrw_t *lock = open_lock(0, &roomy);
        OK(shmrw_wrlock(lock));
        long *total = shmrw_data(lock, NULL);
        const long before = *total;
        if (round % 16 == 0)
            free(snapshot());
        *total = before + 1;
        OK(shmrw_close(lock));
    }
    return unused;
}

static void *open_and_hold(void *unused)
{
    (void)unused;
    shmrw_t *lock = open_lock(0, NULL);
    OK(shmrw_wrlock(lock));
    return lock;
}

void threads_with_handles(void)
{
    const unsigned descriptors = count_descriptors();
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        threads[i] = start_thread(count_up, NULL);
    for (int i = 0; i < THREADS; i++)
        join_thread(threads[i]);

    /* A hold belongs to the handle, and outlasts the thread that took it. */
    shmrw_t *lock = join_thread(start_thread(open_and_hold, NULL));
    EQUAL(*(const long *)shmrw_data(lock, NULL), THREADS * ROUNDS);
    EXPECT(actor_do(actor_start(0), shmrw_tryrdlock), EBUSY);
    OK(shmrw_unlock(lock));
    OK(shmrw_close(lock));
    EQUAL(count_descriptors(), descriptors);
    EQUAL(count_mappings(), 0);
}

/* A separate function, since AddressSanitizer trips over the variables of a frame that cancellation
 * unwinds. */
__attribute__((noinline)) static void use_everything(void)
{
    shmrw_sem_t *sem = NULL;
    unsigned value = 0;
    create_use_and_remove();
    OK(shmrw_sem_open(&sem, lock_name(), create_flags(), 0, NULL));
    EXPECT(shmrw_sem_wait_for(sem, MILLISECONDS(1)), ETIMEDOUT);
    OK(shmrw_sem_post(sem));
    OK(shmrw_sem_value(sem, &value));
    OK(shmrw_sem_close(sem));
    OK(shmrw_sem_unlink(lock_name(), 0));
}

static void *use_all_while_cancelled(void *finished)
{
    OK(pthread_cancel(pthread_self()));
    use_everything();
    *(bool *)finished = true;
    pthread_testcancel();
    return NULL;
}

static void *hand_over_while_cancelled(void *lock)
{
    OK(pthread_cancel(pthread_self()));
    EXPECT(shmrw_wrlock(lock), EOWNERDEAD);
    OK(shmrw_consistent(lock));
    OK(shmrw_unlock(lock));
    return lock;
}

/* With a cancellation pending, the first cancellation point would end the thread. */
void cancelled_threads(void)
{
    static bool finished;
    CHECK(join_thread(start_thread(use_all_while_cancelled, &finished)) == PTHREAD_CANCELED);
    CHECK(finished);

    shmrw_t *lock = open_lock(0, NULL);
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *behind = actor_start(0);
    const pthread_t thread = start_thread(hand_over_while_cancelled, lock);
    AWAIT(is_waiting(getpid()));
    actor_queue(behind, shmrw_rdlock);
    actor_kill(holder);
    CHECK(join_thread(thread) == lock);
    OK(actor_result(behind));
    OK(shmrw_close(lock));
}
