/*
 * An acquisition split into its steps, for the Python package: joining the queue, which does not
 * block; waiting, which any thread may do; and entering. The package compiles the library in. The
 * shared library does not export these calls, and any release may change them.
 *
 * SHMRW_THREADS would not do: its holds belong to threads, and it never gives a slot back.
 */
#ifndef SHMRW_SPLIT_CALLS_H
#define SHMRW_SPLIT_CALLS_H

#include "shmrw.h"

#include <stdbool.h>

/* A handle, and the state of its one acquisition. One thread uses it at a time. */
struct shmrw_split;

struct shmrw_split_target {
    const char *name;
    int flags; /* SHMRW_CREATE, SHMRW_EXCL, SHMRW_SYSV and SHMRW_NOYIELD */
    struct shmrw_options options;
    bool semaphore;
    unsigned value; /* of a new semaphore */
};

enum shmrw_split_goal {
    SHMRW_SPLIT_READ,
    SHMRW_SPLIT_WRITE,
    SHMRW_SPLIT_STORE,  /* a write for shmrw_store alone: its death leaves no mark */
    SHMRW_SPLIT_UNIT,   /* of a semaphore */
    SHMRW_SPLIT_CHANGE, /* as in shmrw_wait_change: it takes no slot and no hold */
};

struct shmrw_split_request {
    enum shmrw_split_goal goal;
    unsigned limit; /* as in shmrw_rdlock_limit, or 0 */
    uint64_t version;
    int64_t timeout;
};

/*
 * Opens a lock or semaphore. `first` has a slot. `mapping` has none, and is for shmrw_data,
 * shmrw_sem_post and shmrw_sem_value; pass it to shmrw_close once every split has been freed.
 */
int shmrw_split_open(shmrw_t **mapping, struct shmrw_split **first,
                     const struct shmrw_split_target *target);

unsigned shmrw_split_slots(const shmrw_t *mapping);

/* Makes one more, which claims a slot when it first joins. */
int shmrw_split_new(struct shmrw_split **split, shmrw_t *mapping);

/* It must be out of the queue. */
void shmrw_split_free(struct shmrw_split *split);

/* For shmrw_store and shmrw_consistent, under a hold. */
shmrw_t *shmrw_split_handle(const struct shmrw_split *split);

/*
 * These return 0 if it may enter, and EAGAIN if it has to wait. It keeps its place in both cases,
 * for as long as the caller likes, and loses it after any other result.
 *
 * If `pause` is not 0, the wait returns after one sleep, which a signal handler also ends, of at
 * most that many nanoseconds.
 */
int shmrw_split_join(struct shmrw_split *split, const struct shmrw_split_request *request);
int shmrw_split_wait(struct shmrw_split *split, int64_t pause);

/* Makes the wait return EAGAIN. Any thread may call it, and shmrw_split_give_up must follow. */
void shmrw_split_interrupt(struct shmrw_split *split);

/* Leaves the queue without entering. It does nothing if there is no place to lose. */
void shmrw_split_give_up(struct shmrw_split *split);

/* Returns 0 or EOWNERDEAD with the lock held or the unit taken, or else EIDRM. */
int shmrw_split_enter(struct shmrw_split *split);

/* The new version, once a wait for a change has entered. */
uint64_t shmrw_split_version(const struct shmrw_split *split);

/* Sets the mark, as if the holder of this write had died. */
void shmrw_split_mark(struct shmrw_split *split);

/* Releases the hold, if there is one. Returns true if shmrw_unlock would go on to back off. */
bool shmrw_split_leave(struct shmrw_split *split);
void shmrw_split_back_off(struct shmrw_split *split);

#endif
