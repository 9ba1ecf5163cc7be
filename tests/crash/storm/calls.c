#include "calls.h"

#include <errno.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

size_t longest_value;
bool has_stripes;

static _Thread_local uint64_t own_generator;
static _Thread_local uint64_t version;

/* A process has at most two threads. Their stacks may be too small for these. */
static uint64_t buffers[2][LONGEST_VALUE / sizeof(uint64_t)];
static _Thread_local uint64_t *buffer;

/* The high bits of Knuth's linear congruential generator. */
unsigned draw(uint64_t *generator, unsigned bound)
{
    *generator = *generator * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (unsigned)((*generator >> 32) * bound >> 32);
}

void calls_begin(unsigned id, uint64_t seed)
{
    referee_join(id);
    own_generator = seed;
    version = 0;
    buffer = buffers[syscall(SYS_gettid) != getpid()];
}

unsigned any_below(unsigned bound)
{
    return draw(&own_generator, bound);
}

bool one_in(unsigned count)
{
    return any_below(count) == 0;
}

static int64_t some_finite_timeout(void)
{
    return one_in(3) ? 0 : 1 + any_below((unsigned)MILLISECONDS(8));
}

static int64_t some_timeout(void)
{
    return one_in(3) ? some_finite_timeout() : SHMRW_FOREVER;
}

static size_t some_large_size(void)
{
    return longest_value - any_below(4096) * (size_t)8;
}

static size_t some_size(void)
{
    if (one_in(40))
        return some_large_size();
    const size_t longest = one_in(20) ? (size_t)64 * 1024 : 2048;
    return STAMP_SHORTEST + any_below((unsigned)(longest - STAMP_SHORTEST) / 8) * (size_t)8;
}

static bool has_new_calls(void)
{
    return !is_release_1_0(library);
}

/* A stripe has no value to load or store. */
static bool may_copy(shmrw_t *lock)
{
    return referee_guard(lock) == lock;
}

static void let_others_queue(void)
{
    if (one_in(16))
        sched_yield();
    if (one_in(64))
        referee_watch_queue();
}

/* These two may change the mode of the hold. They return whether there is more to do. */
static bool work_as_reader(shmrw_t *lock, bool *writes)
{
    if (one_in(4))
        checked_nested_read(lock);
    if (one_in(8) && may_copy(lock))
        checked_load(lock, buffer, longest_value, 0);
    let_others_queue();
    if (!has_new_calls() || !one_in(4))
        return false;
    *writes = checked_upgrade(lock, some_timeout());
    return true;
}

static bool work_as_writer(shmrw_t *lock, bool *writes)
{
    if (one_in(4))
        checked_repair(lock);
    if (one_in(8) && may_copy(lock))
        checked_store(lock, buffer, some_size(), 0);
    let_others_queue();
    if (!one_in(4))
        return false;
    checked_downgrade(lock);
    *writes = false;
    return true;
}

/* A release may keep memory from one large store to the next, so they come in runs. */
static bool store(shmrw_t *lock)
{
    if (one_in(40))
        for (int i = 0; i < 3; i++)
            checked_store(lock, buffer, some_large_size(), SHMRW_FOREVER);
    return checked_store(lock, buffer, some_size(), some_timeout());
}

/* The timeout is finite, since all workers might wait for a change at once. */
static bool follow_changes(shmrw_t *lock)
{
    if (!checked_wait_change(lock, &version, 0))
        return false;
    checked_reload(lock, buffer, longest_value);
    let_others_queue();
    if (checked_wait_change(lock, &version, one_in(4) ? some_finite_timeout() : 0))
        checked_reload(lock, buffer, longest_value);
    return true;
}

static enum result make_checked_call(shmrw_t *lock)
{
    const unsigned choice =
        may_copy(lock) ? any_below(has_new_calls() ? 26 : 20) : 6 + any_below(19);
    if (choice < 4)
        return store(lock) ? DONE : GAVE_UP;
    if (choice < 6)
        return checked_load(lock, buffer, longest_value, some_timeout()) ? DONE : GAVE_UP;
    if (choice == 25)
        return follow_changes(lock) ? DONE : GAVE_UP;
    bool writes = choice < 12;
    if (choice < 20 ? !checked_lock(lock, writes, some_timeout())
                    : !checked_limited_read(lock, 1 + any_below(3), some_timeout()))
        return GAVE_UP;
    while (writes ? work_as_writer(lock, &writes) : work_as_reader(lock, &writes))
        continue;
    return STILL_HOLDING;
}

/*
 * Takes the lock or a stripe, but not the one that the referee checks. So slots move between
 * queues, and deaths leave marks nearby. Returns NULL if it has not got one.
 */
static shmrw_t *hold_neighbour(shmrw_t *lock)
{
    shmrw_t *neighbour = one_in(STRIPES) ? lock : shmrw_stripe(lock, any_below(STRIPES));
    if (neighbour == referee_guard(lock))
        return NULL;
    const int64_t timeout = one_in(4) ? some_finite_timeout() : 0;
    const int result =
        one_in(2) ? shmrw_rdlock_for(neighbour, timeout) : shmrw_wrlock_for(neighbour, timeout);
    if (result == ETIMEDOUT || result == EINTR)
        return NULL;
    if (result != EOWNERDEAD)
        OK(result);
    return neighbour;
}

enum result make_random_call(shmrw_t *lock)
{
    shmrw_t *neighbour = has_stripes && one_in(2) ? hold_neighbour(lock) : NULL;
    const bool keep = one_in(2);
    if (neighbour && !keep)
        OK(shmrw_unlock(neighbour));
    const enum result result = make_checked_call(lock);
    if (neighbour && keep)
        OK(shmrw_unlock(neighbour));
    return result;
}

void read_value(shmrw_t *lock)
{
    if (may_copy(lock))
        checked_load(lock, buffer, longest_value, SHMRW_FOREVER);
    else if (checked_lock(lock, false, SHMRW_FOREVER))
        checked_unlock(lock);
}
