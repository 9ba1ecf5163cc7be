/*
 * One of the library's handles, and all that this process holds or waits for through it. A lock or
 * semaphore shares it with its unpickled copies. Whatever needs the mapping keeps a reference.
 */
#ifndef SHMRW_PYTHON_OPENING_H
#define SHMRW_PYTHON_OPENING_H

#include "core.h"

struct places {
    struct list holders;
    struct list waiters;
    struct place *spare; /* to be used again, which saves a tenth of an uncontended block */

    /* For admission.c. */
    struct line *lines;       /* of the lock and then of each stripe; NULL until needed */
    struct list slotless[2];  /* [1] has the places whose owners hold something, and goes first */
    size_t slots_taken;       /* by holders and waiters */
    size_t slots_kept;        /* those and the idle ones, at most */
    size_t slots_at_refusal;  /* as many were taken when one more was refused; or 0 */
    int64_t slot_returned_at; /* kept up only while a place is slotless */
    bool stalled;             /* see STALL */
};

struct opening {
    PyObject head;
    struct core *core;
    shmrw_t *handle; /* a semaphore's is cast to this */
    int flags;
    struct shmrw_facts facts;
    size_t users;         /* objects that have not been closed */
    struct link link;     /* in `openings` */
    unsigned long forks;  /* fork_count when `places` was last true */
    struct places places; /* reach them through opening_places */
};

/* The part of an RWLock or a Semaphore that is written in C. */
struct named {
    PyObject head;
    struct core *core;       /* NULL until __init__ or unpickling */
    PyObject *name;          /* likewise; then a str, or None */
    struct opening *opening; /* NULL unless it is open */
    bool is_copy;            /* and so may be opened at its first use */
    bool closed;
};

extern struct list openings;

/* How many forks lie between the process that loaded the module and this one. */
extern unsigned long fork_count;

/* Takes over the handle. Returns NULL with an exception set. */
struct opening *opening_new(struct core *core, shmrw_t *handle, int flags);

/* A borrowed reference, or NULL with an exception set. For a copy it may run Python code. */
struct opening *opening_of(struct named *named);

/* The lock itself for 0, and otherwise the stripe before that number, if there are stripes. */
static inline shmrw_t *opening_lock(const struct opening *opening, unsigned stripe)
{
    return stripe && opening->facts.stripes ? shmrw_stripe(opening->handle, stripe - 1)
                                            : opening->handle;
}

/* Those of this process: the child of a fork starts with none. */
struct places *opening_places(struct opening *opening);

/* Gives back the idle slots that are not worth keeping. */
void opening_trim(struct opening *opening);

#endif
