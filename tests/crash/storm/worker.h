/* A process that uses the lock in every way, at random, until it is killed. */
#ifndef STORM_WORKER_H
#define STORM_WORKER_H

#include "calls.h"

#include <stdatomic.h>

/* A worker's child or second thread has the worker's participant id plus this. */
#define WORKERS 5

/* Room for all who can be alive at once and no more, so that the slots of the dead are reused. */
#define SLOTS ((has_stripes ? 4U : 2U) * WORKERS + 1)

/*
 * A signal from outside mostly finds a worker asleep. So the driver may ask for a worker to stop
 * itself. One that has just had the lock without waiting accepts, by replacing STOP_REQUESTED with
 * its id, and sets a timer that stops it some microseconds later.
 */
enum { STOP_REQUESTED = -1, STOP_NOT_REQUESTED = -2 };

/* False if the driver cannot reap a killed worker's child, as under qemu-user. */
extern bool workers_may_fork;

/* False if the lock has no name. */
extern bool workers_may_reopen;

/* It may use the handle that it inherits, unless that is NULL, or open its own. */
__attribute__((noreturn)) void work(shmrw_t *inherited, unsigned id, uint64_t seed,
                                    atomic_int *stop_request);

#endif
