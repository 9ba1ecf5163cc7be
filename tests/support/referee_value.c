/* The referee's checks of the value and the mark. */
#include "referee_internal.h"

void retire(uint64_t tag)
{
    raise_to(&ledger->participants[tag % PARTICIPANTS].retired, tag + 1);
}

bool is_retired(uint64_t tag)
{
    return tag < ledger->participants[tag % PARTICIPANTS].retired;
}

/* Call under the lock. */
static void note_current(uint64_t tag)
{
    const uint64_t old = atomic_exchange(&ledger->current, tag);
    if (old != tag)
        retire(old);
    if (is_retired(tag) && !(tag == 0 && ledger->removable))
        FAIL("value: one that had been replaced is there");
}

/* The note is the number of marking deaths so far. A value made after them clears their marks. */
struct stamp new_stamp(void)
{
    return (struct stamp){++own->values * PARTICIPANTS + (uint64_t)(own - ledger->participants),
                          ledger->marking_deaths};
}

/* Reads the words first, since referee_after_kill counts a death before it clears the word. */
static bool mark_is_explained(uint64_t cleared_deaths)
{
    for (EACH_PARTICIPANT) {
        if ((other->word & (BEING_KILLED | MARK_ON_DEATH)) == (BEING_KILLED | MARK_ON_DEATH))
            return true;
    }
    return ledger->marking_deaths > cleared_deaths;
}

uint64_t check_value(const void *value, size_t size, int result, uint64_t cleared_deaths)
{
    struct stamp stamp;
    const bool whole = stamp_read(value, size, &stamp);
    if (result == 0 && !whole)
        FAIL("mark: the value is half-written, and nothing says so");
    if (whole && stamp.note > cleared_deaths)
        cleared_deaths = stamp.note;
    if (result != 0 && !mark_is_explained(cleared_deaths))
        FAIL("mark: EOWNERDEAD, though no writer died holding the lock");
    return whole ? stamp.tag : NO_TAG;
}

uint64_t check_value_in_place(shmrw_t *lock, int result)
{
    size_t size = 0;
    const void *value = library->data(lock, &size);
    const uint64_t tag = check_value(value, size, result, ledger->cleared_deaths);
    if (tag != NO_TAG)
        note_current(tag);
    told_of_mark = result != 0;
    if (!told_of_mark)
        raise_to(&ledger->cleared_deaths, ledger->marking_deaths);
    return tag;
}

void start_write(shmrw_t *lock)
{
    stamp_spoil(library->data(lock, NULL));
    retire(ledger->current);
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
    OK(library->consistent(referee_guard(lock)));
    check_value_in_place(lock, 0);
}
