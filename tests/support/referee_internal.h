/* What the referee's own files share. Tests use referee.h. */
#ifndef TESTS_REFEREE_INTERNAL_H
#define TESTS_REFEREE_INTERNAL_H

#include "referee.h"

#include <stdatomic.h>

/* A participant's word: an enum doing, these flags, and above them a count of its changes. */
#define DOING_MASK    0x07U
#define WRITES        0x08U
#define UNTIMED       0x10U
#define MARK_ON_DEATH 0x20U /* its death may leave the mark */
#define QUEUED        0x40U
#define BEING_KILLED  0x80U
#define ONE_CHANGE    0x100U

struct participant {
    _Alignas(64) _Atomic uint64_t word;
    _Atomic int64_t deadline; /* its call cannot time out before this */
    _Atomic pid_t pid;
    atomic_uint completed;
    atomic_uint limit;      /* of its present read or wait to read, or 0 */
    atomic_uint interrupts; /* how many of its calls may still give EINTR */

    /* A tag is the number of values that it has stamped, times PARTICIPANTS, plus its id. */
    _Atomic uint64_t values;
    _Atomic uint64_t retired; /* its tags below this have been replaced */

    /* As of its last version from shmrw_wait_change. */
    _Atomic uint64_t watched_serial; /* ledger.serial just afterwards */
    _Atomic uint64_t watched_tag;    /* of the value that it loaded next, or NO_TAG */

    atomic_uint outcomes[OUTCOMES];
};

#define NO_TAG UINT64_MAX

struct ledger {
    struct participant participants[PARTICIPANTS];
    _Atomic uint64_t serial; /* numbers the writes, upgrades and limited reads as they begin */
    _Atomic uint64_t written_serial; /* the highest such number that has had the write lock */
    _Atomic uint64_t marking_deaths; /* deaths that may have left the mark */
    _Atomic uint64_t
        cleared_deaths;       /* of those, how many are known to have left none that stands */
    _Atomic uint64_t current; /* the tag last seen under the lock */
    _Atomic uint64_t waits;   /* the most that a snapshot has shown */
    unsigned stripe;
    bool on_stripe;
    atomic_bool removable;
    atomic_bool forced;
    atomic_uint units_offered;
    atomic_uint units_taken;
};

/* In shared memory. */
extern struct ledger *ledger;

/* Of the calling thread. */
extern _Thread_local struct participant *own;
extern _Thread_local bool told_of_mark; /* by its present hold's acquisition, and not yet cleared */
extern _Thread_local bool mid_write;

#define EACH_PARTICIPANT                                                                           \
    struct participant *other = ledger->participants;                                              \
    other < ledger->participants + PARTICIPANTS;                                                   \
    other++

static inline enum doing doing_of(uint64_t word)
{
    return (enum doing)(word & DOING_MASK);
}

static inline void raise_to(_Atomic uint64_t *bound, uint64_t least)
{
    uint64_t old = *bound;
    while (old < least && !atomic_compare_exchange_weak(bound, &old, least))
        continue;
}

/* referee.c */

/* Sets the caller's word to an enum doing and flags. */
void announce(unsigned state);

/* referee_order.c */

struct call {
    bool writes;
    unsigned limit;
    uint64_t serial; /* 0 for a plain read */
    int64_t deadline;
    uint64_t ahead[PARTICIPANTS]; /* the words of those known to have come before it, or 0 */
};

void call_begin(struct call *call, unsigned state, unsigned limit, int64_t timeout);

/* Whether the call succeeded. A failure must have a valid reason, and `then` is announced. */
bool call_succeeded(const struct call *call, int result, int when_late, unsigned then);

/* Whether another's write, upgrade or limited read is in progress. */
bool others_may_draw_ticket(void);

unsigned count_overtaken(const struct call *call);
void check_order(const struct call *call);
void check_limit(const struct call *call);
void check_exclusion(bool writes);

/* referee_value.c */

void retire(uint64_t tag);
bool is_retired(uint64_t tag);
struct stamp new_stamp(void);

/* Checks a value against the result that came with it. Returns its tag, or NO_TAG if not whole. */
uint64_t check_value(const void *value, size_t size, int result, uint64_t cleared_deaths);

/* These need a hold. */
uint64_t check_value_in_place(shmrw_t *lock, int result);
void start_write(shmrw_t *lock);

#endif
