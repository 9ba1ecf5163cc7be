/* Posts from signal handlers and from children without a slot, and signals to waiters. */
#include "scenarios.h"
#include "waiter.h"

#include <sys/time.h>

#define HANDLER_POSTS 2000
#define SIGNALS       20

static shmrw_sem_t *_Atomic handlers_sem;
static atomic_int *handled;

static void count_signal(int number)
{
    (void)number;
    ++*handled;
}

static void post_unit(int number)
{
    const int errno_before = errno;
    if (shmrw_sem_post(handlers_sem) != 0 || errno != errno_before)
        _exit(1);
    count_signal(number);
}

static void handle_with(int number, void (*handler)(int), shmrw_sem_t *sem)
{
    handlers_sem = sem;
    handled = shared_memory(sizeof *handled);
    on_signal(number, handler);
}

/* The parent has the only slot: its child cannot wait, but can post. */
void post_from_child(void)
{
    shmrw_sem_t *sem = NULL;
    OK(shmrw_sem_open(&sem, lock_name(), create_flags(), 0, &(struct shmrw_options){.slots = 1}));
    const pid_t parent = getpid();
    const pid_t child = fork_child();
    if (!child) {
        EXPECT(shmrw_sem_wait(sem), EUSERS);
        AWAIT(is_waiting(parent));
        OK(shmrw_sem_post(sem));
        _exit(shmrw_sem_close(sem));
    }
    OK(shmrw_sem_wait_for(sem, SECONDS(20)));
    OK(result_of(child));
    EQUAL(free_units(sem), 0);
    OK(shmrw_sem_close(sem));
}

/* The handler runs within a wait on the same handle, and its unit too goes to the first waiter. */
void post_from_handler(void)
{
    shmrw_sem_t *sem = open_semaphore(0, 0);
    handle_with(SIGUSR1, post_unit, sem);
    const pid_t first = start_waiter(sem, SHMRW_FOREVER);
    const pid_t second = start_waiter(sem, SHMRW_FOREVER);
    CHECK(kill(second, SIGUSR1) == 0);
    OK(result_of(first));
    CHECK(is_waiting(second));
    CHECK(kill(second, SIGUSR1) == 0);
    OK(result_of(second));
    EQUAL(free_units(sem), 0);
    OK(shmrw_sem_close(sem));
}

static void set_timer(long microseconds)
{
    const struct itimerval timer = {{0, microseconds}, {0, microseconds}};
    CHECK(setitimer(ITIMER_REAL, &timer, NULL) == 0);
}

void posts_within_calls(void)
{
    shmrw_sem_t *sem = open_semaphore(0, 0);
    handle_with(SIGALRM, post_unit, sem);
    set_timer(100);
    while (*handled < HANDLER_POSTS) {
        OK(shmrw_sem_post(sem));
        OK(shmrw_sem_trywait(sem));
    }
    set_timer(0);
    EQUAL(free_units(sem), *handled);
    OK(shmrw_sem_close(sem));
}

void signalled_waiter(void)
{
    shmrw_sem_t *sem = open_semaphore(0, 0);
    handle_with(SIGUSR1, count_signal, sem);
    pid_t waiters[3];
    for (size_t i = 0; i < COUNT_OF(waiters); i++)
        waiters[i] = start_waiter(sem, SHMRW_FOREVER);
    for (int i = 0; i < SIGNALS; i++) {
        CHECK(kill(waiters[i % 2], SIGUSR1) == 0);
        AWAIT(*handled > i);
    }
    for (size_t i = 0; i < COUNT_OF(waiters); i++) {
        CHECK(is_waiting(waiters[i]));
        OK(shmrw_sem_post(sem));
        OK(result_of(waiters[i]));
    }
    OK(shmrw_sem_close(sem));
}

void interrupted_waiters(void)
{
    shmrw_sem_t *sem = open_semaphore(SHMRW_INTERRUPTIBLE, 0);
    handle_with(SIGUSR1, count_signal, sem);
    pid_t waiters[3];
    for (size_t i = 0; i < COUNT_OF(waiters); i++)
        waiters[i] = start_waiter(sem, SHMRW_FOREVER);
    for (int i = 1; i >= 0; i--) {
        CHECK(kill(waiters[i], SIGUSR1) == 0);
        EXPECT(result_of(waiters[i]), EINTR);
    }
    EQUAL(*handled, 2);
    OK(shmrw_sem_post(sem));
    OK(result_of(waiters[2]));
    EQUAL(free_units(sem), 0);
    OK(shmrw_sem_close(sem));
}
