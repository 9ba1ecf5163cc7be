/* Who gets each unit, and what becomes of the units of those who give up or die. */
#include "scenarios.h"
#include "waiter.h"

#define WAITERS 12
#define ROUNDS  100

static void start_waiters(shmrw_sem_t *sem, pid_t *waiters, int count)
{
    for (int i = 0; i < count; i++)
        waiters[i] = start_waiter(sem, SHMRW_FOREVER);
}

static void post(shmrw_sem_t *sem, int units)
{
    while (units-- > 0)
        OK(shmrw_sem_post(sem));
}

/*
 * Newcomers reuse the slots of those who were served, so slot order differs from queue order. So
 * does the order in which they last went to sleep, because stopping the first one wakes it.
 */
void arrival_order(void)
{
    shmrw_sem_t *sem = open_semaphore(0, 0);
    pid_t waiters[2 * WAITERS];
    start_waiters(sem, waiters, WAITERS);
    for (int i = 0; i < WAITERS; i++) {
        post(sem, 1);
        OK(result_of(waiters[i]));
        CHECK(stop_waiter(waiters[i + 1]));
        CHECK(kill(waiters[i + 1], SIGCONT) == 0);
        waiters[WAITERS + i] = start_waiter(sem, SHMRW_FOREVER);
    }

    post(sem, WAITERS / 2);
    EQUAL(free_units(sem), 0);
    for (int i = WAITERS; i < WAITERS + WAITERS / 2; i++)
        OK(result_of(waiters[i]));
    for (int i = WAITERS + WAITERS / 2; i < 2 * WAITERS; i++)
        CHECK(is_waiting(waiters[i]));
    post(sem, WAITERS / 2 + 1);
    for (int i = WAITERS + WAITERS / 2; i < 2 * WAITERS; i++)
        OK(result_of(waiters[i]));
    EQUAL(free_units(sem), 1);
    OK(shmrw_sem_close(sem));
}

/* With sem_t the poster, who is running already, gets its own unit back nearly every time. */
void poster_waits_again(void)
{
    shmrw_sem_t *sem = open_semaphore(0, 0);
    atomic_int *turns = shared_memory(sizeof *turns);
    const pid_t parent = getpid();
    const pid_t child = fork_child();
    if (!child) {
        for (int round = 0; round < ROUNDS; round++) {
            OK(shmrw_sem_wait(sem));
            EQUAL((*turns)++, 2 * round);
            AWAIT(is_waiting(parent));
            OK(shmrw_sem_post(sem));
        }
        _exit(0);
    }
    for (int round = 0; round < ROUNDS; round++) {
        AWAIT(is_waiting(child));
        OK(shmrw_sem_post(sem));
        OK(shmrw_sem_wait_for(sem, SECONDS(20)));
        EQUAL((*turns)++, 2 * round + 1);
    }
    OK(result_of(child));
    OK(shmrw_sem_close(sem));
}

void promised_unit(void)
{
    shmrw_sem_t *sem = open_semaphore(0, 0);
    pid_t waiters[2];
    start_waiters(sem, waiters, 2);
    CHECK(stop_waiter(waiters[0]));
    post(sem, 1);
    EQUAL(free_units(sem), 0);
    EXPECT(shmrw_sem_trywait(sem), EBUSY);
    CHECK(is_waiting(waiters[1]));
    post(sem, 2);
    EQUAL(free_units(sem), 1);
    CHECK(kill(waiters[0], SIGCONT) == 0);
    OK(result_of(waiters[0]));
    OK(result_of(waiters[1]));
    OK(shmrw_sem_trywait(sem));
    EQUAL(free_units(sem), 0);
    OK(shmrw_sem_close(sem));
}

/* A timed waiter, stopped so that it keeps its place. One that was too quick is given more time. */
static pid_t start_stopped_waiter(shmrw_sem_t *sem)
{
    for (int64_t timeout = MILLISECONDS(50);; timeout *= 2) {
        const int64_t earliest_end = now() + timeout;
        const pid_t child = fork_child();
        if (!child) {
            const int result = shmrw_sem_wait_for(sem, timeout);
            CHECK(now() >= earliest_end);
            _exit(result);
        }
        AWAIT(is_waiting(child) || now() > earliest_end);
        if (stop_waiter(child) && is_waiting(child))
            return child;
        CHECK(kill(child, SIGKILL) == 0);
        reap(child);
    }
}

static void let_time_out(pid_t waiter)
{
    CHECK(kill(waiter, SIGCONT) == 0);
    EXPECT(result_of(waiter), ETIMEDOUT);
}

void timed_out_waiters(void)
{
    shmrw_sem_t *sem = open_semaphore(0, 0);
    const pid_t first = start_stopped_waiter(sem);
    const pid_t second = start_waiter(sem, SHMRW_FOREVER);
    const pid_t third = start_stopped_waiter(sem);
    const pid_t fourth = start_waiter(sem, SHMRW_FOREVER);
    let_time_out(third);
    let_time_out(first);
    post(sem, 1);
    OK(result_of(second));
    CHECK(is_waiting(fourth));
    post(sem, 2);
    OK(result_of(fourth));
    EQUAL(free_units(sem), 1);
    OK(shmrw_sem_close(sem));
}

void killed_waiters(void)
{
    shmrw_sem_t *sem = open_semaphore(0, 0);
    pid_t waiters[7];
    start_waiters(sem, waiters, 7);
    kill_child(waiters[0]);
    kill_child(waiters[2]);
    kill_child(waiters[3]);
    kill_child(waiters[6]);
    post(sem, 1);
    OK(result_of(waiters[1]));
    post(sem, 1);
    OK(result_of(waiters[4]));
    CHECK(is_waiting(waiters[5]));
    post(sem, 2);
    OK(result_of(waiters[5]));
    EQUAL(free_units(sem), 1);
    OK(shmrw_sem_trywait(sem));
    EXPECT(shmrw_sem_trywait(sem), EBUSY);
    OK(shmrw_sem_close(sem));
}

void killed_before_collecting(void)
{
    shmrw_sem_t *sem = open_semaphore(0, 0);
    pid_t waiters[2];
    start_waiters(sem, waiters, 2);
    CHECK(stop_waiter(waiters[0]));
    post(sem, 1);
    kill_child(waiters[0]);
    OK(result_of(waiters[1]));
    EQUAL(free_units(sem), 0);
    OK(shmrw_sem_close(sem));
}

void dead_holder(void)
{
    shmrw_sem_t *sem = open_semaphore(0, 2);
    const pid_t child = fork_child();
    if (!child) {
        OK(shmrw_sem_wait(sem));
        (void)raise(SIGKILL);
    }
    EQUAL(result_of(child), 128 + SIGKILL);
    OK(shmrw_sem_trywait(sem));
    EXPECT(shmrw_sem_wait_for(sem, MILLISECONDS(20)), ETIMEDOUT);
    OK(shmrw_sem_close(sem));

    sem = open_semaphore(0, 2);
    EQUAL(free_units(sem), 0);
    OK(shmrw_sem_close(sem));
}
