/* The participants' words, and what a supervising process does with them. */
#include "referee_internal.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct ledger *ledger;
_Thread_local struct participant *own;
_Thread_local bool told_of_mark;
_Thread_local bool mid_write;

void referee_start(void)
{
    if (!ledger)
        ledger = shared_memory(sizeof *ledger);
    memset(ledger, 0, sizeof *ledger);
}

void referee_use_stripe(unsigned stripe)
{
    ledger->on_stripe = true;
    ledger->stripe = stripe;
}

shmrw_t *referee_guard(shmrw_t *lock)
{
    return ledger->on_stripe ? shmrw_stripe(lock, ledger->stripe) : lock;
}

void referee_join(unsigned id)
{
    CHECK(id < PARTICIPANTS);
    own = &ledger->participants[id];
    if (own->pid != getpid())
        own->interrupts = 0;
    own->pid = getpid();
    mid_write = false;
}

void announce(unsigned state)
{
    uint64_t old = own->word;
    uint64_t word = 0;
    do
        word = (old / ONE_CHANGE + 1) * ONE_CHANGE | (old & BEING_KILLED) | state;
    while (!atomic_compare_exchange_weak(&own->word, &old, word));
}

void referee_announce(enum doing doing)
{
    announce(doing);
}

void referee_allow_removal(bool forced)
{
    ledger->removable = true;
    if (forced)
        ledger->forced = true;
}

void referee_allow_unchecked_writes(void)
{
    ledger->serial++;
}

void referee_before_thread_end(void)
{
    if (own->word & MARK_ON_DEATH)
        ledger->marking_deaths++;
    own->outcomes[OUTCOME_THREAD_ENDED]++;
    announce(DOING_NOTHING);
}

/* Supervising */

static struct activity activity_of(const struct participant *one, uint64_t word)
{
    return (struct activity){doing_of(word), word & WRITES, word & UNTIMED, word & QUEUED,
                             one->limit};
}

struct activity referee_activity(unsigned id)
{
    return activity_of(&ledger->participants[id], ledger->participants[id].word);
}

unsigned referee_calls_completed(unsigned id)
{
    return ledger->participants[id].completed;
}

bool referee_has_missed_change(unsigned id)
{
    const struct participant *watcher = &ledger->participants[id];
    const uint64_t tag = watcher->watched_tag;
    return ledger->written_serial > watcher->watched_serial || (tag != NO_TAG && is_retired(tag));
}

uint64_t referee_count(enum outcome outcome)
{
    uint64_t count = 0;
    for (EACH_PARTICIPANT)
        count += other->outcomes[outcome];
    return count;
}

unsigned referee_units_taken(void)
{
    return ledger->units_taken;
}

static bool may_be_waiting(uint64_t word)
{
    const enum doing doing = doing_of(word);
    return doing == DOING_ACQUIRE || doing == DOING_UPGRADE || doing == DOING_COPY;
}

static bool is_on_guard(const struct shmrw_participant *one)
{
    return one->flags & SHMRW_IS_ON_STRIPE ? ledger->on_stripe && one->stripe == ledger->stripe
                                           : !ledger->on_stripe;
}

/*
 * A snapshot does not tell the threads of a process apart. So this asks whether it has a waiter for
 * each thread that was in a call when `before` was read, while none of them began another.
 */
static bool all_threads_wait(const struct shmrw_snapshot *taken, const uint64_t *before, pid_t pid)
{
    unsigned waiters = 0;
    for (unsigned place = 0; place < taken->queue_length; place++) {
        const struct shmrw_participant *one = &taken->queue[place];
        waiters += one->pid == pid && !(one->flags & (SHMRW_IS_HOLDING | SHMRW_IS_DEAD)) &&
                   one->waited_ns > 0 && is_on_guard(one);
    }
    unsigned callers = 0;
    for (unsigned i = 0; i < PARTICIPANTS; i++) {
        const struct participant *other = &ledger->participants[i];
        if (other->pid != pid)
            continue;
        if (other->word / ONE_CHANGE != before[i] / ONE_CHANGE)
            return false;
        callers += may_be_waiting(before[i]);
    }
    return waiters == callers;
}

static void check_totals(const struct shmrw_snapshot *taken, uint64_t earlier_waits)
{
    if (library != &this_release)
        return;
    if (taken->timeouts > taken->waits || taken->longest_wait_ns > taken->waited_ns ||
        (taken->waited_ns > 0 && taken->waits == 0))
        FAIL("totals: they contradict one another");
    if (taken->waits < earlier_waits && !ledger->removable)
        FAIL("totals: a wait that was counted is lost");
    raise_to(&ledger->waits, taken->waits);
}

void referee_watch_queue(void)
{
    const uint64_t earlier_waits = ledger->waits;
    uint64_t before[PARTICIPANTS];
    for (unsigned i = 0; i < PARTICIPANTS; i++)
        before[i] = ledger->participants[i].word;
    struct shmrw_snapshot *taken = NULL;
    const int error = library->status(&taken, lock_name());
    if (error == ENOENT)
        return;
    OK(error);
    check_totals(taken, earlier_waits);
    for (unsigned i = 0; i < PARTICIPANTS; i++) {
        struct participant *other = &ledger->participants[i];
        /* A load or store keeps its word while it holds the lock, so it is left out. */
        uint64_t word = before[i];
        if (may_be_waiting(word) && doing_of(word) != DOING_COPY &&
            all_threads_wait(taken, before, other->pid))
            atomic_compare_exchange_strong(&other->word, &word, word | QUEUED);
    }
    free(taken);
}

void referee_before_kill(unsigned id, bool harmless)
{
    if (harmless)
        ledger->participants[id].word &= ~(uint64_t)MARK_ON_DEATH;
    ledger->participants[id].word |= BEING_KILLED;
}

struct activity referee_after_kill(unsigned id)
{
    struct participant *dead = &ledger->participants[id];
    const uint64_t word = dead->word;
    if (word & MARK_ON_DEATH)
        ledger->marking_deaths++;
    dead->word = word - word % ONE_CHANGE;
    return activity_of(dead, word);
}
