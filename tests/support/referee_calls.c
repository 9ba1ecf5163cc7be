/* The referee's checked calls. */
#include "referee_internal.h"

#include <errno.h>
#include <unistd.h>

/* What a later upgrade needs to know about the time when the present hold was asked for. */
static _Thread_local uint64_t serial_at_arrival;
static _Thread_local bool contended_at_arrival;

/* Acquiring */

static int call_lock(shmrw_t *lock, bool writes, int64_t timeout)
{
    if (timeout == 0)
        return writes ? library->trywrlock(lock) : library->tryrdlock(lock);
    if (timeout == SHMRW_FOREVER)
        return writes ? library->wrlock(lock) : library->rdlock(lock);
    return writes ? library->wrlock_for(lock, timeout) : library->rdlock_for(lock, timeout);
}

static void enter(shmrw_t *lock, const struct call *call, int result)
{
    announce(DOING_HOLD | (call->writes ? WRITES | MARK_ON_DEATH : 0));
    check_exclusion(call->writes);
    check_order(call);
    if (call->limit)
        check_limit(call);
    check_value_in_place(lock, result);
    if (call->writes)
        raise_to(&ledger->written_serial, call->serial);
    if (call->writes && !told_of_mark)
        start_write(lock);
    own->completed++;
}

static bool acquire(shmrw_t *lock, bool writes, unsigned limit, int64_t timeout)
{
    struct call call;
    call_begin(&call, DOING_ACQUIRE | (writes ? WRITES | MARK_ON_DEATH : 0), limit, timeout);
    serial_at_arrival = ledger->serial;
    contended_at_arrival = others_may_draw_ticket();
    shmrw_t *guard = referee_guard(lock);
    const int result =
        limit ? library->rdlock_limit(guard, limit, timeout) : call_lock(guard, writes, timeout);
    if (!call_succeeded(&call, result, timeout || limit ? ETIMEDOUT : EBUSY, DOING_NOTHING))
        return false;
    enter(lock, &call, result);
    return true;
}

bool checked_lock(shmrw_t *lock, bool writes, int64_t timeout)
{
    return acquire(lock, writes, 0, timeout);
}

bool checked_limited_read(shmrw_t *lock, unsigned most, int64_t timeout)
{
    const bool entered = acquire(lock, false, most, timeout);
    own->outcomes[OUTCOME_LIMITED_READ] += entered;
    return entered;
}

void checked_nested_read(shmrw_t *lock)
{
    EXPECT(library->rdlock(referee_guard(lock)), told_of_mark ? EOWNERDEAD : 0);
    OK(library->unlock(referee_guard(lock)));
}

/* Changing mode */

static void check_upgrade_was_contended(void)
{
    /* Raised once, by the upgrade itself. */
    if (!contended_at_arrival && ledger->serial == serial_at_arrival + 1)
        FAIL("upgrade: EBUSY, though nobody has queued since the read began");
    own->outcomes[OUTCOME_UPGRADE_REFUSED]++;
}

bool checked_upgrade(shmrw_t *lock, int64_t timeout)
{
    const int marked = told_of_mark ? EOWNERDEAD : 0;
    const uint64_t tag = check_value_in_place(lock, marked);
    struct call call;
    call_begin(&call, DOING_UPGRADE | WRITES | MARK_ON_DEATH, 0, timeout);
    const int result = library->upgrade(referee_guard(lock), timeout);
    if (result == EBUSY) {
        announce(DOING_HOLD);
        check_upgrade_was_contended();
    }
    const bool upgraded = result != EBUSY && call_succeeded(&call, result, ETIMEDOUT, DOING_HOLD);
    if (check_value_in_place(lock, marked) != tag)
        FAIL("upgrade: the value has changed since the read");
    if (upgraded) {
        EXPECT(result, marked);
        enter(lock, &call, result);
        own->outcomes[OUTCOME_UPGRADED]++;
    } else {
        check_exclusion(false);
    }
    serial_at_arrival++;
    return upgraded;
}

void checked_downgrade(shmrw_t *lock)
{
    checked_finish_write(lock);
    announce(DOING_HOLD | MARK_ON_DEATH);
    OK(library->downgrade(referee_guard(lock)));
    announce(DOING_HOLD);
}

/* Releasing */

static void release(shmrw_t *lock, enum doing doing, int (*call)(shmrw_t *))
{
    checked_finish_write(lock);
    announce(doing | (unsigned)(own->word & (WRITES | MARK_ON_DEATH)));
    OK(call(doing == DOING_RELEASE ? referee_guard(lock) : lock));
    announce(DOING_NOTHING);
}

void checked_unlock(shmrw_t *lock)
{
    release(lock, DOING_RELEASE, library->unlock);
}

void checked_close(shmrw_t *lock)
{
    release(lock, DOING_NAME, library->close);
    for (EACH_PARTICIPANT) {
        if (other->pid == own->pid)
            other->interrupts = 0;
    }
}

/* The value */

static bool holds(void)
{
    return doing_of(own->word) == DOING_HOLD;
}

static void end_copy(const struct call *call)
{
    check_order(call);
    announce(DOING_NOTHING);
    own->completed++;
}

bool checked_store(shmrw_t *lock, void *buffer, size_t size, int64_t timeout)
{
    const uint64_t replaced = ledger->current;
    stamp_write(buffer, size, new_stamp());
    if (holds()) {
        const int result = library->store(lock, buffer, size, timeout);
        if (result == EIDRM && ledger->forced)
            return false;
        OK(result);
        mid_write = false;
        check_value_in_place(lock, 0);
    } else {
        struct call call;
        call_begin(&call, DOING_COPY | WRITES, 0, timeout);
        const int result = library->store(lock, buffer, size, timeout);
        if (!call_succeeded(&call, result, ETIMEDOUT, DOING_NOTHING))
            return false;
        OK(result);
        raise_to(&ledger->written_serial, call.serial);
        end_copy(&call);
    }
    retire(replaced);
    return true;
}

static bool load(shmrw_t *lock, void *buffer, size_t size, int64_t timeout, uint64_t *tag)
{
    const uint64_t cleared_deaths = ledger->cleared_deaths;
    int result = 0;
    if (holds()) {
        checked_finish_write(lock);
        result = library->load(lock, buffer, size, &size, timeout);
        EXPECT(result, told_of_mark ? EOWNERDEAD : 0);
    } else {
        struct call call;
        call_begin(&call, DOING_COPY, 0, timeout);
        result = library->load(lock, buffer, size, &size, timeout);
        if (!call_succeeded(&call, result, ETIMEDOUT, DOING_NOTHING))
            return false;
        end_copy(&call);
    }
    *tag = check_value(buffer, size, result, cleared_deaths);
    return true;
}

bool checked_load(shmrw_t *lock, void *buffer, size_t size, int64_t timeout)
{
    uint64_t tag = NO_TAG;
    return load(lock, buffer, size, timeout, &tag);
}

bool checked_wait_change(shmrw_t *lock, uint64_t *version, int64_t timeout)
{
    const uint64_t given = *version;
    const bool due =
        given == 0 || referee_has_missed_change((unsigned)(own - ledger->participants));
    struct call call;
    call_begin(&call, DOING_WATCH, 0, timeout);
    const int result = library->wait_change(lock, version, timeout);
    if (due && result == ETIMEDOUT)
        FAIL("change: a watcher has missed one");
    if (!call_succeeded(&call, result, ETIMEDOUT, DOING_NOTHING)) {
        EQUAL(*version, given);
        own->outcomes[OUTCOME_NO_CHANGE]++;
        return false;
    }
    OK(result);
    CHECK(*version != 0);
    announce(DOING_NOTHING);
    own->watched_serial = ledger->serial;
    own->watched_tag = NO_TAG;
    own->outcomes[OUTCOME_CHANGE]++;
    return true;
}

void checked_reload(shmrw_t *lock, void *buffer, size_t size)
{
    uint64_t tag = NO_TAG;
    load(lock, buffer, size, SHMRW_FOREVER, &tag);
    own->watched_tag = tag;
}

/* Interrupting */

static void allow_interrupt(void)
{
    const pid_t pid = getpid();
    for (EACH_PARTICIPANT) {
        if (other->pid == pid)
            other->interrupts++;
    }
}

void checked_interrupt(shmrw_t *lock)
{
    allow_interrupt();
    OK(library->interrupt(referee_guard(lock)));
}

void checked_sem_interrupt(shmrw_sem_t *sem)
{
    allow_interrupt();
    OK(library->sem_interrupt(sem));
}

/* The semaphore */

bool checked_sem_wait(shmrw_sem_t *sem, int64_t timeout)
{
    struct call call;
    call_begin(&call, DOING_ACQUIRE | WRITES, 0, timeout);
    const int result = timeout ? library->sem_wait_for(sem, timeout) : library->sem_trywait(sem);
    if (!call_succeeded(&call, result, timeout ? ETIMEDOUT : EBUSY, DOING_NOTHING))
        return false;
    OK(result);
    /* In this order, so that a caller that has a unit and is returning is not counted twice. */
    announce(DOING_NOTHING);
    const unsigned taken = ++ledger->units_taken;
    const unsigned owed = count_overtaken(&call);
    if (taken + owed > ledger->units_offered)
        FAIL("units: %u taken and %u owed to earlier waiters, of %u", taken, owed,
             ledger->units_offered);
    return true;
}

void checked_sem_post(shmrw_sem_t *sem)
{
    ledger->units_offered++;
    OK(library->sem_post(sem));
}
