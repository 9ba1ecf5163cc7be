/*
 * What a process does in a trial, the victim or any other: it gets ready, makes one call, keeps any
 * hold that it then has until it is dismissed, and closes its handle. A letter names each part.
 *
 *     r w  lock to read, to write          s l  store, load           o    open or create
 *     R W  try to                          S    store a large value   x    create exclusively
 *     t    lock to write, or time out      H    store under a hold    O    open, and then write
 *     f    lock with an inherited handle   h    stall in a store      F    fill the slots; write
 *     m M  unlock a read, a write               that is committed     c    close, while writing
 *     d    downgrade                       p    take many turns       u U  unlink, by force
 *     e    repair and unlock               P    write; unlock at once
 *
 * For the semaphore:
 *
 *     a  wait    A  try    b  wait or time out    +  post    n  open or create    z  unlink
 */
#ifndef STEP_ROLE_H
#define STEP_ROLE_H

#include "victim.h"

#include <semaphore.h>

/* What a process shares with the one that directs the trial. */
struct desk {
    sem_t prompt; /* to begin, and to let go if it is staying */
    char letter;
    bool victim;           /* it makes its call under the tracer */
    bool large;            /* a lock that it creates has room for part S */
    atomic_bool busy;      /* with its part */
    atomic_bool succeeded; /* its call got what it came for */
    atomic_bool staying;   /* it has come to rest, with whatever it holds */
    struct leash leash;
};

/* The whole life of a process. Forking is slow, so it plays one part after another. */
__attribute__((noreturn)) void part_serve(struct desk *desk, unsigned seat);

/* Whether the steps of the part's call depend on what the process has done before. */
bool part_needs_new_process(char letter);

/* The rest is for the process that directs the trial. */

void part_open_inherited(void);
void part_close_inherited(void);

/* With nobody else at work: the lock is free, or can be made. */
void part_wind_up_lock(void);

/* Likewise the semaphore works. Gives the units that it had left. */
unsigned part_wind_up_semaphore(void);

#endif
