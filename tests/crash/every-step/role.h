/*
 * What a process does in a trial, whether or not it is the victim. It prepares and makes one call.
 * If it then holds the lock, it parks until it is told to unlock. Last it closes its handle. A
 * letter names each role.
 *
 *     r w  lock to read, to write          s l  store, load           o    open or create
 *     R W  try to                          S    store a large value   x    create exclusively
 *     t    lock to write, or time out      H    store under a hold    O    open, and then write
 *     f    lock with an inherited handle   h    stall in a store      F    fill the slots; write
 *     m M  unlock a read, a write               that is committed     c    close, while writing
 *     d    downgrade                       p    write many times       u U  unlink, by force
 *     e    repair and unlock               P    write; unlock at once
 *
 * These always use this release:
 *
 *     g G  upgrade a read; or time out     1 2  read with a limit of 1, of 2
 *     v    wait for a change               L    read with a limit of 1, or time out
 *     j    interrupt its own handle        J    lock to write, with an interrupt pending
 *
 * And these use a SHMRW_THREADS handle:
 *
 *     T    lock to write                   y    in a second thread, try to join the first's read
 *     Y    unlock a write                  E    in a second thread, end while writing
 *
 * And these store large values:
 *
 *     K    store one for the third time    Z    store one of over 1 MiB
 *     Q    close, after storing two
 *
 * Where the roles act on a stripe, these also use the lock itself, or a neighbouring stripe:
 *
 *     N    having tried this stripe, try to write to the neighbour
 *     B    lock to write, while reading the lock
 *     C    close, while writing to both stripes
 *
 * For the semaphore:
 *
 *     a  wait    A  try    b  wait or time out    +  post    n  open or create    z  unlink
 */
#ifndef STEP_ROLE_H
#define STEP_ROLE_H

#include "library.h"
#include "victim.h"

#include <semaphore.h>
#include <signal.h>

/* What is the same for all the processes of a trial. */
struct settings {
    size_t capacity; /* of a lock that they create */
    bool futex;      /* waiters sleep on futexes */
    bool on_stripe;
    bool anonymous; /* each process inherits the lock, in place of opening it */
};

/* What a process shares with the runner. */
struct mailbox {
    sem_t proceed; /* posted to begin the role, and again to release a parked process */
    const struct library *library;
    char letter;
    bool victim; /* it makes its call under the tracer */
    struct settings settings;
    atomic_bool no_probing; /* a wait with no timeout now lasts until another process ends it */
    atomic_bool busy;       /* it has not finished its role */
    atomic_bool succeeded;  /* its call succeeded */
    atomic_bool parked;     /* it keeps what it holds, and waits to be told to proceed */
    struct trace_control control;
};

/* The main loop of a process. Forking is slow, so it performs one role after another. */
__attribute__((noreturn)) void role_serve(struct mailbox *mailbox, unsigned id);

/* Whether the steps of the role's call depend on what the process has done before. */
bool role_needs_new_process(char letter);

bool role_is_new_in_1_1(char letter);

/* The capacity that a script with these roles needs. */
size_t roles_capacity(const char *letters);

/* It makes a process that uses this release interrupt its own handle. */
#define INTERRUPT_SIGNAL SIGUSR1

/* The rest is for the runner. */

/* Call for each trial, after referee_start. */
void role_begin_trial(struct settings settings);

void role_open_inherited(const struct library *victims);
void role_close_inherited(void);

/* With no other process active, checks that the lock is free or can be created. */
void role_check_lock_is_free(void);

/* With no other process active, checks that the semaphore works. Returns the units it had. */
unsigned role_drain_semaphore(void);

#endif
