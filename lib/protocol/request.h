/*
 * A request is one call's attempt to get something. Whatever that is, it takes the same steps:
 *
 *     join -> (spin -> (begin waiting -> wait)) -> enter, or give up
 *
 * request_run takes them in a row, for the calls that block. The Python package takes them one by
 * one. A request that need not wait has no state, so its steps take only the participant.
 */
#ifndef SHMRW_REQUEST_H
#define SHMRW_REQUEST_H

#include "protocol/wait.h"

enum goal {
    GOAL_READ,
    GOAL_WRITE,
    GOAL_STORE,   /* a write that changes the value by stores alone, so its death leaves no mark */
    GOAL_UPGRADE, /* of a read that is not nested. After an error the read is still held */
    GOAL_UNIT,    /* of a FIFO semaphore */
    GOAL_CHANGE,  /* of the value. It has no participant, and neither joins nor enters */
};

struct want {
    enum goal goal;
    uint32_t queue_number; /* the lock or one of its stripes, as in a slot's tag */
    unsigned reader_limit; /* 0 for none */
};

static inline enum arrival arrival_of(struct want want)
{
    if (want.reader_limit)
        return AS_LIMITED_READER;
    return want.goal == GOAL_READ ? AS_READER : AS_WRITER;
}

struct request {
    struct want want;
    struct participant *participant;
    const struct segment *segment; /* these two are for GOAL_CHANGE */
    uint64_t version;
    struct wait wait; /* starts as zeros, but for its interrupt cursor */
};

/*
 * Takes a place in the queue, through a participant that has a slot. Returns 0 if it may enter, and
 * EAGAIN if it may have to wait. After any other result nothing has changed.
 */
INTERNAL int request_join(struct participant *self, struct want want, int64_t timeout);

/* Looks again, and spins if that may help. Returns true if it may enter now. */
INTERNAL bool request_spin(const struct request *request, int64_t timeout);

INTERNAL void request_begin_waiting(struct request *request, int64_t timeout);

/* Returns 0 once it may enter. After an error it still has its place, and may wait again. */
INTERNAL int request_wait(struct request *request);

/* `reason` is the error that ended it. */
INTERNAL void request_give_up(struct request *request, int reason);

/* Returns 0 or EOWNERDEAD with the lock held or the unit taken, or else gives up with EIDRM. */
INTERNAL int request_enter(struct participant *self, enum goal goal);

/* The steps between joining and entering, in a row. After an error it has given up. */
INTERNAL int request_block(struct request *request, int64_t timeout);

/* All the steps. */
INTERNAL int request_run(struct participant *self, struct want want, int64_t timeout,
                         struct interrupt_cursor interrupt);

/* What an acquisition returns once it holds. */
static inline int request_result(const struct participant *self)
{
    return self->queue->marked ? EOWNERDEAD : 0;
}

static inline bool acquired(int result)
{
    return result == 0 || result == EOWNERDEAD;
}

/* Ends the participant's hold, however deeply nested. Returns true if convoy_back_off is due. */
INTERNAL bool request_release(struct participant *self);

/* Ends the hold as a death would, with the mark if that is due. The participant keeps its slot. */
INTERNAL void request_abandon(struct participant *self);

#endif
