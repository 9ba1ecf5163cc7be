/*
 * What only the Python package needs: the steps of protocol/request.h, one at a time. Joining the
 * queue does not block, any thread may do the waiting, and entering is a step of its own. The
 * package compiles the library in. The shared library does not export these calls, and any release
 * may change them.
 *
 * Open the handle with SHMRW_THREADS. A call has a slot from that handle's pool while it waits or
 * holds. Who owns a hold is for the package to know: the public calls do not see these holds.
 */
#ifndef SHMRW_PYTHON_H
#define SHMRW_PYTHON_H

#include "api/tools.h" /* for the clock, and to prune as the tool does */

#include <semaphore.h>

/* What is fixed when a lock or semaphore is created. */
struct shmrw_facts {
    uint64_t id; /* tells it from others of the same name */
    size_t capacity;
    unsigned slots;
    unsigned stripes;
};

struct shmrw_facts shmrw_facts_of(shmrw_t *lock);

/* Whether more than half of the slots have an owner, who may have died. It makes no system call. */
bool shmrw_slots_are_scarce(shmrw_t *lock);

/* Whether the lock or stripe has a dead writer's mark. Only a holder can rely on the answer. */
bool shmrw_is_marked(shmrw_t *lock);

/* Gives back the handle's idle slots, all but `keep`. Call it with the GIL. */
void shmrw_trim_slots(shmrw_t *lock, unsigned keep);

/* Sleeps until a post or a signal, at most for so long. It keeps time as the lock's waits do. */
void shmrw_sleep_on(sem_t *sem, int64_t span);

enum shmrw_goal {
    SHMRW_GOAL_READ,
    SHMRW_GOAL_WRITE,   /* its death leaves the mark, unless the handle has SHMRW_NOMARK */
    SHMRW_GOAL_STORE,   /* a write whose death leaves no mark */
    SHMRW_GOAL_UPGRADE, /* of the read that the call holds, which it keeps after any failure */
    SHMRW_GOAL_UNIT,    /* of a semaphore, whose handle is cast to shmrw_t */
    SHMRW_GOAL_CHANGE,  /* as in shmrw_wait_change: it takes no slot */
};

struct shmrw_wish {
    enum shmrw_goal goal;
    unsigned limit;   /* as in shmrw_rdlock_limit, or 0 */
    uint64_t version; /* for SHMRW_GOAL_CHANGE */
    int64_t timeout;
    bool enters_later; /* so spinning would be of no use */
};

/*
 * One request, and then its hold. One thread uses it at a time, and it can be used again once it
 * neither waits nor holds. In the child of a fork it may only be freed.
 */
struct shmrw_call;

/* The caller provides this much memory for it, which starts as zeros. */
extern const size_t shmrw_call_size;

/*
 * These return 0 if the call may enter, and EAGAIN if it has to wait. It keeps its place in both
 * cases, for as long as the caller likes. After any other result it has given up. `lock` may be a
 * stripe. If the pool has to claim a slot, joining makes system calls and can give EUSERS.
 *
 * If `pause` is not 0, the wait returns after one sleep, which a signal handler also ends, of at
 * most that many nanoseconds. With SHMRW_NO_SLEEP it returns where it would have slept.
 */
#define SHMRW_NO_SLEEP (-1)
int shmrw_call_join(struct shmrw_call *call, shmrw_t *lock, const struct shmrw_wish *wish);
int shmrw_call_wait(struct shmrw_call *call, int64_t pause);

/*
 * Makes the wait in progress, or else the next one, return EAGAIN. Any thread may call it, but only
 * after shmrw_call_join.
 */
void shmrw_call_interrupt(struct shmrw_call *call);

/* Leaves the queue without entering. It does nothing if the call has no place to lose. */
void shmrw_call_give_up(struct shmrw_call *call);

/*
 * Returns 0 or EOWNERDEAD with the lock held or the unit taken, or else EIDRM. After a wait for a
 * change, it sets `*version` unless that is NULL.
 */
int shmrw_call_enter(struct shmrw_call *call, uint64_t *version);

/* For a call that holds a write. A store needs a value that fits. */
void shmrw_call_set_mark(struct shmrw_call *call, bool marked);
int shmrw_call_store(struct shmrw_call *call, const void *value, size_t size);
void shmrw_call_downgrade(struct shmrw_call *call);

/*
 * These end the call's hold, and post a unit. Where shmrw_unlock or shmrw_sem_post would back off,
 * they pass that step to `pause`, which may run it without the GIL. If that is NULL, it is skipped.
 */
typedef void shmrw_pause(void (*back_off)(void *), void *argument);
void shmrw_call_leave(struct shmrw_call *call, shmrw_pause *pause);
int shmrw_post_unit(shmrw_sem_t *sem, shmrw_pause *pause);

#endif
