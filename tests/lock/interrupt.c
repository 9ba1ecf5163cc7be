/* shmrw_interrupt on an ordinary handle. threads.c has it with SHMRW_THREADS. */
#include "actor.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

static shmrw_t *lock;

static void interrupt_on_signal(int number)
{
    (void)number;
    errno = EDOM;
    OK(shmrw_interrupt(lock));
    EXPECT(errno, EDOM);
}

static void signal_handler_ends_one_wait(void)
{
    const struct sigaction handler = {.sa_handler = interrupt_on_signal, .sa_flags = SA_RESTART};
    CHECK(sigaction(SIGUSR1, &handler, NULL) == 0);
    for (int flags = 0; flags <= SHMRW_INTERRUPTIBLE; flags += SHMRW_INTERRUPTIBLE) {
        lock = open_lock(flags, NULL);
        struct actor *holder = actor_holding(shmrw_rdlock);
        struct actor *waiter = actor_fork(lock);
        actor_queue(waiter, shmrw_wrlock);
        struct actor *behind = actor_waiting(shmrw_rdlock);
        CHECK(kill(waiter->pid, SIGUSR1) == 0);
        EXPECT(actor_result(waiter), EINTR);
        OK(actor_pass(behind));
        actor_begin_for(waiter, shmrw_wrlock_for, MILLISECONDS(2));
        EXPECT(actor_result(waiter), ETIMEDOUT);
        OK(actor_do(holder, shmrw_unlock));
        OK(shmrw_close(lock));
    }
}

static void stays_pending_until_a_call_has_to_wait(void)
{
    lock = open_lock(0, NULL);
    OK(shmrw_interrupt(lock));
    OK(shmrw_interrupt(lock));
    OK(shmrw_wrlock(lock));
    OK(shmrw_unlock(lock));
    actor_holding(shmrw_wrlock);
    EXPECT(shmrw_tryrdlock(lock), EBUSY);
    EXPECT(shmrw_rdlock_for(lock, SECONDS(20)), EINTR);
    CHECK(queue_is("W"));
    EXPECT(shmrw_rdlock_for(lock, MILLISECONDS(2)), ETIMEDOUT);
    OK(shmrw_close(lock));
}

static void semaphore_wait_takes_no_unit(void)
{
    shmrw_sem_t *sem = NULL;
    EXPECT(shmrw_sem_interrupt(NULL), EINVAL);
    OK(shmrw_sem_open(&sem, lock_name(), create_flags(), 0, NULL));
    OK(shmrw_sem_interrupt(sem));
    EXPECT(shmrw_sem_wait_for(sem, SECONDS(20)), EINTR);
    EXPECT(shmrw_sem_wait_for(sem, MILLISECONDS(2)), ETIMEDOUT);
    OK(shmrw_sem_post(sem));
    OK(shmrw_sem_trywait(sem));
    EXPECT(shmrw_sem_trywait(sem), EBUSY);
    OK(shmrw_sem_close(sem));
}

static void *wait_then_close(void *unused)
{
    EXPECT(shmrw_wrlock(lock), EINTR);
    OK(shmrw_close(lock));
    return unused;
}

static void interrupted_thread_may_close_at_once(void)
{
    actor_holding(shmrw_wrlock);
    for (int i = 0; i < 100; i++) {
        lock = open_lock(i % 2 ? SHMRW_THREADS : 0, NULL);
        pthread_t thread;
        OK(pthread_create(&thread, NULL, wait_then_close, NULL));
        AWAIT(queue_is("Ww"));
        OK(shmrw_interrupt(lock));
        OK(pthread_join(thread, NULL));
    }
    EQUAL(status_now().slots_used, 1);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(signal_handler_ends_one_wait),
        SCENARIO(stays_pending_until_a_call_has_to_wait),
        SCENARIO(semaphore_wait_takes_no_unit),
        SCENARIO(interrupted_thread_may_close_at_once),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
