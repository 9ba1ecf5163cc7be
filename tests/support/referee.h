/*
 * Checks the library's guarantees as the calls are made, by processes that may be stopped or killed
 * at any instruction. Each participant, a process or a thread, has an id, and a word in shared
 * memory that says what it is doing. Only the public interface is used, and no check can fail on a
 * correct library, whatever the timing.
 *
 * Exclusion: whoever gets the lock finds no living holder that conflicts with it. A stopped process
 * counts as living.
 *
 * Order: nor does it find a conflicting waiter that was seen in the queue before the call began,
 * unless that waiter may have given up.
 *
 * The mark: a half-written value comes with EOWNERDEAD. EOWNERDEAD comes only if a process that may
 * have been writing in place was killed since the lock was last known to be unmarked.
 *
 * The value: once replaced, a value never comes back.
 * Upgrade: the read is held throughout, so the value stays the same. EBUSY comes only if a write,
 * an upgrade or a limited read may have queued since the read began.
 *
 * Limit: a limited reader finds fewer than its limit of the earlier readers left, and no more than
 * that many hold the lock with that limit.
 *
 * Change: a watcher does not time out if a writer has come since it got its version, or if the
 * value that it loaded after that has been replaced.
 *
 * Interrupt: each gives EINTR at most once to each thread of its process, and nothing else does.
 *
 * Totals: they agree with one another at every instant, and no wait that was counted is lost.
 *
 * Units: a semaphore gives out no unit that was not posted, or that is owed to an earlier waiter.
 */
#ifndef TESTS_REFEREE_H
#define TESTS_REFEREE_H

#include "fixture.h"
#include "library.h"
#include "stamp.h"

#define PARTICIPANTS 12

enum doing {
    DOING_NOTHING,
    DOING_NAME, /* opening, closing or unlinking */
    DOING_ACQUIRE,
    DOING_HOLD,
    DOING_RELEASE,
    DOING_COPY, /* a load or store that takes the lock itself */
    DOING_UPGRADE,
    DOING_WATCH, /* in shmrw_wait_change */
    DOINGS
};

/* These are counted, so that a test can tell that its random calls reached them. */
enum outcome {
    OUTCOME_UPGRADED,
    OUTCOME_UPGRADE_REFUSED,
    OUTCOME_LIMITED_READ,
    OUTCOME_CHANGE,
    OUTCOME_NO_CHANGE,
    OUTCOME_INTERRUPTED,
    OUTCOME_THREAD_ENDED, /* while holding */
    OUTCOMES
};

struct activity {
    enum doing doing;
    bool writes;
    bool untimed;   /* it has no timeout */
    bool queued;    /* referee_watch_queue has seen it waiting */
    unsigned limit; /* of a limited reader, or 0 */
};

/* Call before forking, and for each new lock. The lock must have a data_size of STAMP_SHORTEST. */
void referee_start(void);

/*
 * Call just after that, to have this stripe guard the value in place of the lock. The checked calls
 * still take the lock's handle. Those that load, store or wait for a change may not be used.
 */
void referee_use_stripe(unsigned stripe);

/* That stripe, or else the lock. The referee ignores calls on the others. */
shmrw_t *referee_guard(shmrw_t *lock);

/* Each thread that makes checked calls does this first. */
void referee_join(unsigned id);

/* Says that the caller is DOING_NAME or DOING_NOTHING. */
void referee_announce(enum doing doing);

/* From now on the lock may be replaced by a new one. With `forced`, calls may give EIDRM too. */
void referee_allow_removal(bool forced);

/* Call before writes that the referee does not see. No upgrade may run during them. */
void referee_allow_unchecked_writes(void);

/* Call in a thread that is about to end while it holds the lock through a SHMRW_THREADS handle. */
void referee_before_thread_end(void);

/* For the process that supervises the others. */

struct activity referee_activity(unsigned id);
unsigned referee_calls_completed(unsigned id);

uint64_t referee_count(enum outcome outcome);

/* Whether a participant that is DOING_WATCH ought to return. */
bool referee_has_missed_change(unsigned id);

/* Notes who is waiting now. Later arrivals must not overtake them. */
void referee_watch_queue(void);

/* Call before killing. A `harmless` process is known not to hold the write lock. */
void referee_before_kill(unsigned id, bool harmless);

/* Call after reaping. Frees the id, and returns what the process was doing when it died. */
struct activity referee_after_kill(unsigned id);

/*
 * The checked calls, which go through `library`. A timeout of 0 is a try. They give false if the
 * time ran out, or after an interrupt or a forced removal; any other error fails the test.
 */

/* A writer that is not told of a mark starts to change the value, and finishes when it unlocks. */
bool checked_lock(shmrw_t *lock, bool writes, int64_t timeout);

/* These are only for a process that uses this release. */
bool checked_limited_read(shmrw_t *lock, unsigned most, int64_t timeout);
bool checked_upgrade(shmrw_t *lock, int64_t timeout); /* false for EBUSY too */
void checked_interrupt(shmrw_t *lock);                /* from any thread, or a signal handler */
void checked_sem_interrupt(shmrw_sem_t *sem);

/* A participant has one version, which starts as 0. After a change it may load the new value. */
bool checked_wait_change(shmrw_t *lock, uint64_t *version, int64_t timeout);
void checked_reload(shmrw_t *lock, void *buffer, size_t size);

/* These need a hold. */
void checked_nested_read(shmrw_t *lock);
void checked_finish_write(shmrw_t *lock);
void checked_repair(shmrw_t *lock);
void checked_downgrade(shmrw_t *lock);
void checked_unlock(shmrw_t *lock);

/* These work with or without one. `buffer` has room for `size` bytes, and is overwritten. */
bool checked_store(shmrw_t *lock, void *buffer, size_t size, int64_t timeout);
bool checked_load(shmrw_t *lock, void *buffer, size_t size, int64_t timeout);
void checked_close(shmrw_t *lock);

/* The semaphore must be created with no units. */
bool checked_sem_wait(shmrw_sem_t *sem, int64_t timeout);
void checked_sem_post(shmrw_sem_t *sem);

/* Units that checked calls have returned with. */
unsigned referee_units_taken(void);

#endif
