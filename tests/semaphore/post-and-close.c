/* A thread closes a semaphore while the call that ended its wait has not returned. */
#include "fixture.h"
#include "real_call.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>

static shmrw_sem_t *semaphore;
static atomic_bool closing;
static atomic_bool closed;
static bool overlapped;

/* The library wakes the waiter with this, so here the poster is held up inside its call. */
int sem_post(sem_t *sem)
{
    const int result = REAL(sem_post)(sem);
    AWAIT(closing);
    sleep_for(MILLISECONDS(20)); /* time for a wrong close to finish; a right one never does */
    CHECK(!closed);
    overlapped = true;
    return result;
}

static int expected;

static void *wait_then_close(void *unused)
{
    EXPECT(shmrw_sem_wait(semaphore), expected);
    closing = true;
    OK(shmrw_sem_close(semaphore));
    closed = true;
    return unused;
}

/* A post that finds the waiter awake has nobody to wake, and then shows nothing. */
static bool close_overlaps_post(void)
{
    closing = closed = false;
    OK(shmrw_sem_open(&semaphore, lock_name(), create_flags() | SHMRW_THREADS, 0, NULL));
    pthread_t thread;
    OK(pthread_create(&thread, NULL, wait_then_close, NULL));
    sleep_for(MILLISECONDS(5));
    OK(shmrw_sem_post(semaphore));
    OK(pthread_join(thread, NULL));
    return overlapped;
}

/* Behind another waiter, it sleeps in its slot. The handle is a plain one, and inherited. */
static void close_overlaps_interrupt_in_child(void)
{
    OK(shmrw_sem_open(&semaphore, lock_name(), 0, 0, NULL));
    const pid_t front = fork_child();
    if (front == 0)
        _exit(shmrw_sem_wait(semaphore));
    AWAIT(is_waiting(front));
    const pid_t child = fork_child();
    if (child == 0) {
        closing = closed = false;
        expected = EINTR;
        pthread_t thread;
        OK(pthread_create(&thread, NULL, wait_then_close, NULL));
        AWAIT(is_waiting(getpid()));
        sleep_for(MILLISECONDS(20)); /* until it sleeps long, so that the interrupt must wake it */
        OK(shmrw_sem_interrupt(semaphore));
        AWAIT(closed);
        _exit(0);
    }
    EQUAL(reap(child), 0);
    kill_child(front);
}

int main(void)
{
    AWAIT(close_overlaps_post());
    close_overlaps_interrupt_in_child();
    return 0;
}
