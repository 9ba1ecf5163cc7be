/* This release beside an earlier one, and a crowd of both on one lock. */
#include "library.h"
#include "measure.h"

#include <math.h>
#include <stdlib.h>

static shmrw_t *lock;

static void create(void *memory)
{
    contender_shmrw.create(memory);
}

static void destroy(void *memory)
{
    contender_shmrw.destroy(memory);
}

static void attach_with(const struct library *release)
{
    library = release;
    must(library->open(&lock, contender_lock_name(), 0, NULL), "shmrw_open");
}

static void attach_old(void *memory)
{
    (void)memory;
    attach_with(earlier_release());
}

static void attach_new(void *memory)
{
    (void)memory;
    attach_with(&this_release);
}

static void attach_either(void *memory)
{
    _Atomic unsigned *attached = memory;
    attach_with(++*attached % 2 ? earlier_release() : &this_release);
}

static void read_lock(void *memory)
{
    (void)memory;
    library->rdlock(lock);
}

static void write_lock(void *memory)
{
    (void)memory;
    library->wrlock(lock);
}

static void unlock(void *memory)
{
    (void)memory;
    library->unlock(lock);
}

#define RELEASE(name, attach)                                                                      \
    {                                                                                              \
        name, create, attach, destroy, read_lock, unlock, write_lock, unlock                       \
    }

static const struct contender old_release = RELEASE("earlier", attach_old);
static const struct contender new_release = RELEASE("shmrw", attach_new);
static const struct contender both_releases = RELEASE("mixed", attach_either);

static double measure_releases(const struct contender *contender, const struct load *load)
{
    if (!getenv("EARLIER_RELEASE"))
        return NAN;
    earlier_release(); /* loads it once, and not in each worker */
    return measure_throughput(contender, load);
}

#define SPEED "million acquisitions/s", measure_releases
#define ALONE &old_release, &new_release
#define ALL   ALONE, &both_releases

// clang-format off
TABLE(95, "Beside the earlier release",
    {"1 process, reading", SPEED, {ALONE}, {1, 0, .duration = 100}},
    {"1 process, writing", SPEED, {ALONE}, {1, 100, .duration = 100}},
    {"2 processes, 5% writes", SPEED, {ALL}, {2, 5, .duration = 150}},
    {"8 processes, 5% writes", SPEED, {ALL}, {8, 5, .duration = 200}},
    {"64 processes, 5% writes", SPEED, {ALL}, {64, 5, .duration = 400}},
    {"256 processes, 5% writes", SPEED, {ALL}, {256, 5, .duration = 1000}})
// clang-format on
