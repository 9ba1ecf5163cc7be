/* The semaphore under test, and child processes that wait for it once. */
#ifndef TESTS_SEMAPHORE_WAITER_H
#define TESTS_SEMAPHORE_WAITER_H

#include "fixture.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

/* Opens the semaphore under test, creating it with `value` if need be. */
shmrw_sem_t *open_semaphore(int flags, unsigned value);

unsigned free_units(shmrw_sem_t *sem);

/* Returns once the child is in the queue. Its exit status is the result of its wait. */
pid_t start_waiter(shmrw_sem_t *sem, int64_t timeout);

/* The result of the child's wait. The test fails if that does not end. */
int result_of(pid_t waiter);

/* Returns once the child has stopped, or with false if it has ended. */
bool stop_waiter(pid_t waiter);

/* Installs a handler, with SA_RESTART. */
void on_signal(int number, void (*handler)(int));

#endif
