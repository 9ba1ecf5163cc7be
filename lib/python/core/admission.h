/* A request's way into the library's queue, and its wait there. */
#ifndef SHMRW_PYTHON_ADMISSION_H
#define SHMRW_PYTHON_ADMISSION_H

#include "opening.h"
#include "owner.h"

#include <pthread.h>

struct request {
    struct shmrw_wish wish;
    unsigned stripe;   /* its number plus 1, or 0 for the lock itself */
    bool ignores_mark; /* a repair or a store */
    bool copies;       /* a load or a store, which may use the caller's write hold */
};

/* A request, and then its hold. Each has a slot, so threads and tasks queue as processes do. */
struct place {
    struct opening *opening; /* counted */
    const struct named *object;
    struct request request;
    struct owner owner;
    unsigned long forks;     /* fork_count when it was made */
    struct shmrw_call *call; /* in the same block of memory */
    struct link member;      /* in the opening's `holders` or `waiters` */

    size_t holds;       /* 0 while it waits; a nested hold or an upgrade adds 1 */
    struct hold *block; /* borrowed: the block that entered, until it ends */
    const void *frame;  /* that entered a semaphore's block */
    bool only_tries;    /* waiting would deadlock, so a timeout means EDEADLK */
    int64_t needed_at;  /* when other work on its thread first waited behind this hold, or 0 */

    size_t owner_holds; /* other holds that cannot end while this waits */
    bool blocking;      /* its own thread does the waiting */
    int64_t deadline;
    int64_t deadlocked_at; /* since when no slot could come back unless it failed, or 0 */
    struct link turn;      /* in a backlog or in `slotless`, while it is outside the queue */
    bool in_line;          /* counted among its line's waiters */
    bool at_front;         /* and past the backlog */
    bool has_slot;
    sem_t moved;

    /* A thread that waits without the GIL keeps `waiting` locked, and owns `call`. In the queue it
     * owns `outcome` too. */
    pthread_mutex_t waiting;
    int outcome; /* EAGAIN while it has to wait, 0 once it may enter, or an error */
};

/* True in the child of a fork, for a place that holds or waits on behalf of the parent. */
static inline bool place_inherited(const struct place *place)
{
    return place->forks != fork_count;
}

static inline bool place_writes(const struct place *place)
{
    return place->request.wish.goal == SHMRW_GOAL_WRITE;
}

/* Joins the queue, or the places that wait for room in it. This sets `outcome`. */
void admission_ask(struct place *place);

/*
 * Waits without the GIL, and returns false if the wait is not over. It may return early, and does
 * within `pause` nanoseconds unless that is 0. With SHMRW_NO_SLEEP it only looks, and keeps the
 * GIL.
 */
bool admission_wait(struct place *place, int64_t pause);

/* Ends the wait with an error, whichever thread is in admission_wait for it. */
void admission_cancel(struct place *place, int error);

/* Call when a place has entered, given up or left. It passes on the room that it does not need. */
void admission_pass_on(struct place *place, bool keeps_slot);

#endif
