#include "referee.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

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
    _Atomic uint64_t
        values; /* that it has stamped; a tag is this times PARTICIPANTS, plus its id */
    _Atomic uint64_t retired; /* its tags below this have been replaced */
};

static struct shared {
    struct participant participants[PARTICIPANTS];
    _Atomic uint64_t marking_deaths; /* deaths that may have left the mark */
    _Atomic uint64_t
        cleared_deaths;       /* of those, how many are known to have left no mark that stands */
    _Atomic uint64_t current; /* the tag last seen under the lock */
    atomic_bool removable;
    atomic_bool forced;
    atomic_uint units_offered;
    atomic_uint units_taken;
} * shared;

static struct participant *own;
static bool told_of_mark; /* by the acquisition of the present hold, and it still stands */
static bool mid_write;

void referee_start(void)
{
    if (!shared)
        shared = shared_memory(sizeof *shared);
    memset(shared, 0, sizeof *shared);
}

void referee_join(unsigned id)
{
    CHECK(id < PARTICIPANTS);
    own = &shared->participants[id];
    own->pid = getpid();
    mid_write = false;
}

static void announce(unsigned state)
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
    shared->removable = true;
    if (forced)
        shared->forced = true;
}

/* Supervising */

static enum doing doing_of(uint64_t word)
{
    return (enum doing)(word & DOING_MASK);
}

static struct activity activity_of(uint64_t word)
{
    return (struct activity){doing_of(word), word & WRITES, word & UNTIMED, word & QUEUED};
}

struct activity referee_activity(unsigned id)
{
    return activity_of(shared->participants[id].word);
}

unsigned referee_calls_completed(unsigned id)
{
    return shared->participants[id].completed;
}

unsigned referee_units_taken(void)
{
    return shared->units_taken;
}

void referee_watch_queue(void)
{
    uint64_t before[PARTICIPANTS];
    for (unsigned i = 0; i < PARTICIPANTS; i++)
        before[i] = shared->participants[i].word;
    struct shmrw_snapshot *taken = NULL;
    const int error = library->status(&taken, lock_name());
    if (error == ENOENT)
        return;
    OK(error);
    for (unsigned place = 0; place < taken->queue_length; place++) {
        const struct shmrw_participant *one = &taken->queue[place];
        if (one->flags & (SHMRW_IS_HOLDING | SHMRW_IS_DEAD) || one->waited_ns == 0)
            continue;
        /* An unchanged word shows that it was in the same call throughout. */
        for (unsigned i = 0; i < PARTICIPANTS; i++)
            if (shared->participants[i].pid == one->pid && doing_of(before[i]) == DOING_ACQUIRE)
                atomic_compare_exchange_strong(&shared->participants[i].word, &before[i],
                                               before[i] | QUEUED);
    }
    free(taken);
}

void referee_before_kill(unsigned id, bool harmless)
{
    if (harmless)
        shared->participants[id].word &= ~(uint64_t)MARK_ON_DEATH;
    shared->participants[id].word |= BEING_KILLED;
}

struct activity referee_after_kill(unsigned id)
{
    const uint64_t word = shared->participants[id].word;
    if (word & MARK_ON_DEATH)
        shared->marking_deaths++;
    shared->participants[id].word = word - word % ONE_CHANGE;
    return activity_of(word);
}

/* Exclusion and order */

struct call {
    bool writes;
    int64_t deadline;
    uint64_t ahead[PARTICIPANTS]; /* the words of those that it must not overtake, or 0 */
};

static bool conflicts(uint64_t word, bool writes)
{
    return !(word & BEING_KILLED) && (writes || word & WRITES);
}

static void begin_call(struct call *call, unsigned state, int64_t timeout)
{
    const bool untimed = timeout == SHMRW_FOREVER;
    call->writes = state & WRITES;
    call->deadline = untimed ? INT64_MAX : timeout ? now() + timeout : 0;
    for (unsigned i = 0; i < PARTICIPANTS; i++) {
        const uint64_t word = shared->participants[i].word;
        call->ahead[i] = word & QUEUED && conflicts(word, call->writes) ? word : 0;
    }
    own->deadline = call->deadline;
    announce(state | (untimed ? UNTIMED : 0));
}

/* Whether the call succeeded. A failure must have a valid reason. */
static bool succeeded(const struct call *call, int result, int when_late)
{
    if (result == 0 || result == EOWNERDEAD)
        return true;
    if (result != EIDRM || !shared->forced) {
        EXPECT(result, when_late);
        CHECK(now() >= call->deadline);
    }
    announce(DOING_NOTHING);
    return false;
}

static unsigned count_overtaken(const struct call *call)
{
    unsigned count = 0;
    for (unsigned i = 0; i < PARTICIPANTS; i++) {
        const struct participant *other = &shared->participants[i];
        /* Read the deadline first: it is that call's only if the word is unchanged afterwards. */
        count += call->ahead[i] && now() < other->deadline && other->word == call->ahead[i];
    }
    return count;
}

static void check_order(const struct call *call)
{
    if (count_overtaken(call) > 0)
        FAIL("order: a %s overtook an earlier waiter", call->writes ? "writer" : "reader");
}

static void check_exclusion(bool writes)
{
    for (const struct participant *other = shared->participants;
         other < shared->participants + PARTICIPANTS; other++) {
        const uint64_t word = other->word;
        if (other != own && doing_of(word) == DOING_HOLD && conflicts(word, writes))
            FAIL("exclusion: a %s is in with %s %d", writes ? "writer" : "reader",
                 word & WRITES ? "writer" : "reader", (int)other->pid);
    }
}

/* The value and the mark */

static void raise_to(_Atomic uint64_t *bound, uint64_t least)
{
    uint64_t old = *bound;
    while (old < least && !atomic_compare_exchange_weak(bound, &old, least))
        continue;
}

static void retire(uint64_t tag)
{
    raise_to(&shared->participants[tag % PARTICIPANTS].retired, tag + 1);
}

/* Call under the lock. */
static void note_current(uint64_t tag)
{
    const uint64_t old = atomic_exchange(&shared->current, tag);
    if (old != tag)
        retire(old);
    if (tag < shared->participants[tag % PARTICIPANTS].retired && !(tag == 0 && shared->removable))
        FAIL("value: one that had been replaced is there");
}

/* The note is the number of marking deaths so far. A value made after them clears their marks. */
static struct stamp new_stamp(void)
{
    return (struct stamp){++own->values * PARTICIPANTS + (uint64_t)(own - shared->participants),
                          shared->marking_deaths};
}

/* Reads the words first, since referee_after_kill counts a death before it clears the word. */
static bool mark_is_explained(uint64_t cleared_deaths)
{
    for (unsigned i = 0; i < PARTICIPANTS; i++)
        if ((shared->participants[i].word & (BEING_KILLED | MARK_ON_DEATH)) ==
            (BEING_KILLED | MARK_ON_DEATH))
            return true;
    return shared->marking_deaths > cleared_deaths;
}

/* Checks a value against the result that came with it, and says whether it is whole. */
static bool check_value(const void *value, size_t size, int result, uint64_t cleared_deaths,
                        struct stamp *stamp)
{
    const bool whole = stamp_read(value, size, stamp);
    if (result == 0 && !whole)
        FAIL("mark: the value is half-written, and nothing says so");
    if (result != 0 &&
        !mark_is_explained(whole && stamp->note > cleared_deaths ? stamp->note : cleared_deaths))
        FAIL("mark: EOWNERDEAD, though no writer died holding the lock");
    return whole;
}

static void check_value_in_place(shmrw_t *lock, int result)
{
    size_t size = 0;
    const void *value = library->data(lock, &size);
    struct stamp stamp;
    if (check_value(value, size, result, shared->cleared_deaths, &stamp))
        note_current(stamp.tag);
    told_of_mark = result != 0;
    if (!told_of_mark)
        raise_to(&shared->cleared_deaths, shared->marking_deaths);
}

static void start_write(shmrw_t *lock)
{
    stamp_spoil(library->data(lock, NULL));
    retire(shared->current);
    mid_write = true;
}

void checked_finish_write(shmrw_t *lock)
{
    if (!mid_write)
        return;
    size_t size = 0;
    void *value = library->data(lock, &size);
    const struct stamp stamp = new_stamp();
    stamp_write(value, size, stamp);
    note_current(stamp.tag);
    mid_write = false;
}

void checked_repair(shmrw_t *lock)
{
    start_write(lock);
    checked_finish_write(lock);
    OK(library->consistent(lock));
    check_value_in_place(lock, 0);
}

/* The calls */

static int call_lock(shmrw_t *lock, bool writes, int64_t timeout)
{
    if (timeout == 0)
        return writes ? library->trywrlock(lock) : library->tryrdlock(lock);
    if (timeout == SHMRW_FOREVER)
        return writes ? library->wrlock(lock) : library->rdlock(lock);
    return writes ? library->wrlock_for(lock, timeout) : library->rdlock_for(lock, timeout);
}

bool checked_lock(shmrw_t *lock, bool writes, int64_t timeout)
{
    const unsigned mode = writes ? WRITES | MARK_ON_DEATH : 0;
    struct call call;
    begin_call(&call, DOING_ACQUIRE | mode, timeout);
    const int result = call_lock(lock, writes, timeout);
    if (!succeeded(&call, result, timeout ? ETIMEDOUT : EBUSY))
        return false;
    announce(DOING_HOLD | mode);
    check_exclusion(writes);
    check_order(&call);
    check_value_in_place(lock, result);
    if (writes && !told_of_mark)
        start_write(lock);
    own->completed++;
    return true;
}

void checked_nested_read(shmrw_t *lock)
{
    EXPECT(library->rdlock(lock), told_of_mark ? EOWNERDEAD : 0);
    OK(library->unlock(lock));
}

void checked_downgrade(shmrw_t *lock)
{
    checked_finish_write(lock);
    announce(DOING_HOLD | MARK_ON_DEATH);
    OK(library->downgrade(lock));
    announce(DOING_HOLD);
}

static bool holds(void)
{
    return doing_of(own->word) == DOING_HOLD;
}

static void release(shmrw_t *lock, enum doing doing, int (*call)(shmrw_t *))
{
    checked_finish_write(lock);
    announce(doing | (unsigned)(own->word & (WRITES | MARK_ON_DEATH)));
    OK(call(lock));
    announce(DOING_NOTHING);
}

void checked_unlock(shmrw_t *lock)
{
    release(lock, DOING_RELEASE, library->unlock);
}

void checked_close(shmrw_t *lock)
{
    release(lock, DOING_NAME, library->close);
}

static void end_copy(const struct call *call)
{
    check_order(call);
    announce(DOING_NOTHING);
    own->completed++;
}

bool checked_store(shmrw_t *lock, void *buffer, size_t size, int64_t timeout)
{
    const uint64_t replaced = shared->current;
    stamp_write(buffer, size, new_stamp());
    if (holds()) {
        const int result = library->store(lock, buffer, size, timeout);
        if (result == EIDRM && shared->forced)
            return false;
        OK(result);
        mid_write = false;
        check_value_in_place(lock, 0);
    } else {
        struct call call;
        begin_call(&call, DOING_COPY | WRITES, timeout);
        const int result = library->store(lock, buffer, size, timeout);
        if (!succeeded(&call, result, ETIMEDOUT))
            return false;
        OK(result);
        end_copy(&call);
    }
    retire(replaced);
    return true;
}

bool checked_load(shmrw_t *lock, void *buffer, size_t size, int64_t timeout)
{
    const uint64_t cleared_deaths = shared->cleared_deaths;
    int result = 0;
    if (holds()) {
        checked_finish_write(lock);
        result = library->load(lock, buffer, size, &size, timeout);
        EXPECT(result, told_of_mark ? EOWNERDEAD : 0);
    } else {
        struct call call;
        begin_call(&call, DOING_COPY, timeout);
        result = library->load(lock, buffer, size, &size, timeout);
        if (!succeeded(&call, result, ETIMEDOUT))
            return false;
        end_copy(&call);
    }
    struct stamp stamp;
    check_value(buffer, size, result, cleared_deaths, &stamp);
    return true;
}

bool checked_sem_wait(shmrw_sem_t *sem, int64_t timeout)
{
    struct call call;
    begin_call(&call, DOING_ACQUIRE | WRITES, timeout);
    const int result = timeout ? library->sem_wait_for(sem, timeout) : library->sem_trywait(sem);
    if (!succeeded(&call, result, timeout ? ETIMEDOUT : EBUSY))
        return false;
    OK(result);
    /* In this order, so that one who has a unit and is returning is not counted twice. */
    announce(DOING_NOTHING);
    const unsigned taken = ++shared->units_taken;
    const unsigned owed = count_overtaken(&call);
    if (taken + owed > shared->units_offered)
        FAIL("units: %u taken and %u owed to earlier waiters, of %u", taken, owed,
             shared->units_offered);
    return true;
}

void checked_sem_post(shmrw_sem_t *sem)
{
    shared->units_offered++;
    OK(library->sem_post(sem));
}
