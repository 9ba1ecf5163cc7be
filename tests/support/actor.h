/*
 * An actor is a child process that makes calls on its own handle when told to, and reports each
 * result. So a test can drive any order of events from one function:
 *
 *     struct actor *holder = actor_holding(shmrw_rdlock);
 *     struct actor *waiter = actor_waiting(shmrw_wrlock);
 *     OK(actor_do(holder, shmrw_unlock));
 *     OK(actor_result(waiter));
 *
 * Its orders come through shared memory, so it needs no descriptor. Actors that are left when the
 * test ends are killed and reaped.
 */
#ifndef TESTS_ACTOR_H
#define TESTS_ACTOR_H

#include "fixture.h"

#include <semaphore.h>
#include <stdatomic.h>

/* The result of a call that never returned: the actor ended, or 20 seconds went by. */
#define NO_RESULT (-1)

/* A call of the library, or any function of the test that has the same form. */
typedef int action(shmrw_t *lock);
typedef int timed_action(shmrw_t *lock, int64_t timeout_ns);

struct actor {
    pid_t pid;
    int64_t began_at; /* of its last call, by now() */
    int64_t ended_at;

    /* The rest is for actor.c. */
    sem_t cue;
    atomic_bool busy;
    action *call;
    timed_action *timed_call;
    int64_t argument;
    int result;
    struct actor *next;
};

/* An actor with the handle that it inherits, which may be NULL. */
struct actor *actor_fork(shmrw_t *inherited);

/* Makes it open the lock under test, creating that if need be. Returns the result. */
int actor_open(struct actor *actor, int flags);

/* A new actor with a handle of its own: idle, holding the lock, or waiting in its queue. */
struct actor *actor_start(int flags);
struct actor *actor_holding(action *acquire);
struct actor *actor_waiting(action *acquire);

/* A new actor, stopped in the queue. It times out when continued, unless it can enter. */
struct actor *actor_about_to_time_out(timed_action *acquire);

/* These start a call and do not wait for its end. The last two wait until it is in the queue. */
void actor_begin(struct actor *actor, action *call);
void actor_begin_for(struct actor *actor, timed_action *call, int64_t timeout_ns);
void actor_queue(struct actor *actor, action *acquire);
void actor_queue_for(struct actor *actor, timed_action *acquire, int64_t timeout_ns);

bool actor_is_busy(const struct actor *actor);

/* Waits for the end of the last call, and gives what that returned. */
int actor_result(const struct actor *actor);

/* For a call that waits for a stopped one: 0 if it returned `refusal`, and only after 200 ms. */
int actor_result_unless_tired(const struct actor *actor, int refusal);

/* A whole call: actor_begin, then actor_result. */
int actor_do(struct actor *actor, action *call);

/* Waits until its acquisition has succeeded, and makes it unlock. Returns the first error. */
int actor_pass(struct actor *actor);

/* An action that needs a second slot for a moment. */
int open_another_and_close(shmrw_t *lock);

/* SIGSTOP, SIGCONT and SIGKILL. Each has taken effect when the function returns. */
void actor_stop(const struct actor *actor);
void actor_continue(const struct actor *actor);
void actor_kill(const struct actor *actor);

/* Whether the queue matches, from the front: R and W for holders, r and w for waiters. */
bool queue_is(const char *expected);

/* The lock's snapshot, without its queue. */
struct shmrw_snapshot status_now(void);

#endif
