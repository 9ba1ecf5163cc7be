/*
 * Every scan runs up to the high water mark, so a claim keeps that low. It takes a slot that looks
 * free if there is one, or else one of the dead, and raises the mark last.
 *
 * An owner that exits without closing leaves its pid in its slot. To find those takes a census: a
 * probe of every slot, each of which walks the kernel's list of locks.
 */
#include "protocol/slot.h"

#include "os/process.h"
#include "protocol/death.h"
#include "protocol/sleep.h"

#include <sched.h>
#include <sys/prctl.h>
#include <unistd.h>

/* How long a close waits for a spawned child to let go of the slot's byte lock. */
#define EXEC_TIMEOUT SECOND

/* The time between censuses, for each probe and for each step of its walk: ten times their cost. */
#define CENSUS_PAUSE_PER_PROBE (20 * MICROSECOND)
#define CENSUS_PAUSE_PER_STEP  INT64_C(200)

/* To recover a holder may take a large copy. Below this mark, that is left to those who wait. */
#define CENSUS_OF_QUEUE_FROM 256

/* A census that can be put off stops after it has met this many of the living. */
#define CENSUS_SAMPLE 256

/* Clears away the dead. OWNER_ALIVE means that the living have every slot that it probed. */
static enum owner_state take_census(struct participant *self, unsigned sample, bool of_queue_too)
{
    const unsigned high_water = segment_high_water(self->segment);
    const uint64_t start = (uint64_t)(clock_now() / MICROSECOND);
    enum owner_state best = OWNER_ALIVE;
    for (unsigned step = 0; step < high_water && sample > 0; step++) {
        const unsigned i = (unsigned)((start + step) % high_water);
        if (!of_queue_too && slot_at(self, i)->word)
            continue;
        const enum owner_state owner = death_recover(self, i);
        sample -= owner == OWNER_ALIVE;
        best = owner > best ? owner : best;
    }
    return best;
}

static void take_census_if_due(struct participant *self)
{
    const int64_t slots = segment_high_water(self->segment);
    const int64_t probes = slots < CENSUS_SAMPLE ? slots : CENSUS_SAMPLE;
    const int64_t pause = probes * (CENSUS_PAUSE_PER_PROBE + slots * CENSUS_PAUSE_PER_STEP);
    const int64_t now = clock_now();
    if (slots == 0 || clock_within(pause, state_of(self)->census_at, now))
        return;
    state_of(self)->census_at = now;
    take_census(self, CENSUS_SAMPLE, slots >= CENSUS_OF_QUEUE_FROM);
}

bool slots_are_scarce(struct participant *self)
{
    const unsigned half = self->segment->identity.slots / 2;
    if (segment_count_owners(self->segment) <= half)
        return false;
    take_census_if_due(self);
    return segment_count_owners(self->segment) > half;
}

/* Claiming */

struct search {
    const struct participant *self;
    unsigned next;
    unsigned index; /* the slot last offered */
};

/*
 * A slot that a dead owner left in the queue is recovered before it is claimed. Otherwise the
 * opener's byte lock would make the dead owner look alive, and a try would fail for nobody.
 */
static bool offered_slot_is_idle(void *context)
{
    const struct search *search = context;
    return !slot_at(search->self, search->index)->word;
}

/* Offers the next slot that looks free. */
static bool offer_slot(void *context, unsigned *byte)
{
    struct search *search = context;
    while (search->next < segment_high_water(search->self->segment)) {
        search->index = search->next++;
        *byte = BYTE_SLOTS + search->index;
        if (slot_at(search->self, search->index)->owner.pid == 0 && offered_slot_is_idle(search))
            return true;
    }
    return false;
}

/* Returns EBUSY if no slot looks free, or if others are taking those that do. */
static int lock_slot_that_looks_free(struct participant *self)
{
    struct search search = {.self = self};
    unsigned byte = 0;
    if (!offer_slot(&search, &byte))
        return EBUSY;
    search.next = search.index;
    const struct byte_request request = {offer_slot, offered_slot_is_idle, &search,
                                         .inheritable = self->flags & PARTICIPANT_INHERITABLE,
                                         .protect_file = true};
    const int error = lockfile_lock_any_byte(&self->segment->lockfile, &self->byte_lock, &request);
    self->index = search.index;
    return error;
}

static int lock_free_slot(struct participant *self)
{
    for (struct grace grace = {0};;) {
        const unsigned high_water = segment_high_water(self->segment);
        if (segment_count_owners(self->segment) >= high_water)
            take_census_if_due(self);
        const int error = lock_slot_that_looks_free(self);
        if (error != EBUSY)
            return error;
        const int full = segment_add_slot(self->segment, high_water);
        const enum owner_state room =
            full ? take_census(self, SHMRW_SLOTS_MAX, true) : OWNER_CLEARED;
        /* A slot that another process is recovering cannot be locked, but soon will be free. */
        if (room == OWNER_ALIVE ||
            (room == OWNER_BEING_CLEARED &&
             !grace_pause(&grace, death_recovery_grace(self->segment), GRACE_POLL)))
            return full;
    }
}

static int lock_slot(struct participant *self)
{
    self->byte_lock = (struct byte_lock){.fd = -1}; /* after a fork it is the parent's */
    int error = lock_free_slot(self);
    if (!error)
        error = segment_cancel_removal(self->segment);
    if (segment_removed(self->segment))
        error = EIDRM;
    if (error)
        lockfile_unlock_byte(&self->byte_lock);
    return error;
}

/* The call fails if cpu_set_t is too small for the machine, which then has many processors. */
static bool has_several_processors(void)
{
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof allowed, &allowed) != 0 || CPU_COUNT(&allowed) > 1;
}

static void record_owner(struct process_info *owner)
{
    if (prctl(PR_GET_NAME, owner->command) != 0)
        owner->command[0] = '\0';
    owner->pidns = process_pidns();
    owner->pid = getpid();
}

static int claim(struct participant *self)
{
    int error = fork_detection_start();
    if (!error)
        error = lock_slot(self);
    if (error)
        return error;

    sleep_close(self); /* after a fork, the wake semaphore is the parent's */
    death_clear_slot(self->segment, self->index);
    self->slot = slot_at(self, self->index);
    queue_select(self, 0);
    record_owner(&self->slot->owner);
    state_of(self)->claims++;
    queue_announce(self, self->index);

    self->word = 0;
    self->holds = 0;
    self->contended = false;
    self->may_spin = has_several_processors();
    generation_set(&self->segment->claimed_in, true);
    /* If the program could end the byte lock by closing a descriptor, each call must check. */
    generation_set(&self->claimed_in, !byte_lock_needs_descriptor(&self->byte_lock));
    return 0;
}

SLOW_PATH int slot_ensure(struct participant *self)
{
    if (has_slot(self) && (self->holds || !byte_lock_is_lost(&self->byte_lock)))
        return 0;
    const int cancel = cancel_disable();
    slot_release(self);
    const int error = claim(self);
    cancel_restore(cancel);
    return error;
}

/* Releasing */

/* If the byte is locked again and the slot has a pid, that is its next owner. */
static bool released_byte_is_locked(struct participant *self)
{
    const unsigned byte = BYTE_SLOTS + self->index;
    return lockfile_test_bytes(&self->segment->lockfile, byte, 1) == EBUSY &&
           self->slot->owner.pid == 0;
}

void slot_release(struct participant *self)
{
    if (!has_slot(self))
        return;
    generation_clear(&self->claimed_in);
    /* A slot that was lost may have a new owner by now, so it is left as it is. */
    const bool lost = byte_lock_is_lost(&self->byte_lock);
    if (!lost) {
        /* A stripe's number stays: whoever changes that must wake sleepers. See queue_join. */
        if (tag_share_token(self->slot->tag))
            self->slot->tag = 0;
        self->slot->owner.pid = 0;
    }
    if (lockfile_unlock_byte(&self->byte_lock) || lost ||
        !lockfile_seems_locked(&self->segment->lockfile, BYTE_SLOTS + self->index))
        return;
    struct grace grace = {0};
    while (released_byte_is_locked(self) && grace_pause(&grace, EXEC_TIMEOUT, GRACE_POLL))
        continue;
}
