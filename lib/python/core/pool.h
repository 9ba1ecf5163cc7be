/*
 * The handles that one Python object has on its lock or semaphore. Each hold or wait takes one for
 * itself, so threads and tasks queue, and exclude one another, just as processes do.
 */
#ifndef SHMRW_PYTHON_POOL_H
#define SHMRW_PYTHON_POOL_H

#include "owner.h"

#include <pthread.h>

/* A handle, and the hold or wait that it serves. */
struct place {
    struct pool *pool;
    struct shmrw_split *split; /* NULL once the pool's closing has ended the wait */
    struct place *next;
    struct place *previous;
    unsigned long forks; /* pool_fork_count() when it was taken */

    struct owner owner;
    enum shmrw_split_goal goal;
    size_t holds;            /* 0 while it waits, and above 1 if holds are nested */
    bool only_tries;         /* waiting would deadlock, so a timeout means EDEADLK */
    struct view *write_view; /* borrowed from the write block that holds it, or NULL */

    /* A thread that waits without the GIL keeps `waiting` locked, and owns `split` and `outcome`.
     */
    pthread_mutex_t waiting;
    int outcome; /* EAGAIN while it has to wait, 0 once it may enter, or an error */
};

struct pool {
    size_t references; /* from the Python object, busy places and views; the last one unmaps */
    shmrw_t *mapping;  /* a handle without a slot */
    bool closed;
    unsigned long forks; /* pool_fork_count() when `busy` was last true */
    struct place *busy;
    struct place *idle;
    size_t busy_count;
    size_t idle_count;
    size_t spare_count; /* how many idle places to keep when none is busy */
};

bool pool_init(void);

/* How many forks lie between the process that loaded the module and this one. */
unsigned long pool_fork_count(void);

/* Opens the lock or semaphore, and claims a first slot. It needs no GIL. Returns an error number.
 */
int pool_open(struct pool **opened, const struct shmrw_split_target *target);

/* Ends every wait with EBADF, and frees every slot that does not hold the lock. */
void pool_close(struct pool *pool);

struct pool *pool_reference(struct pool *pool);
void pool_dereference(struct pool *pool);

/* The first of the places that hold or wait in this process. */
struct place *pool_busy_places(struct pool *pool);

/* Returns a busy place that is not in the queue yet, or NULL for lack of memory. */
struct place *pool_take(struct pool *pool, enum shmrw_split_goal goal, struct owner owner);

/* Takes back a place that is out of the queue, or inherited. */
void pool_give_back(struct place *place);

/* True in the child of a fork, for a place that holds or waits on behalf of the parent. */
bool place_inherited(const struct place *place);

/* Whether a thread is waiting for it at this moment. */
bool place_has_waiter(struct place *place);

/* Takes a place that does not hold out of the queue, whichever thread is waiting for it. */
void place_stop_waiting(struct place *place);

#endif
