/* One thread's random calls on the lock. */
#ifndef STORM_CALLS_H
#define STORM_CALLS_H

#include "referee.h"

#define LONGEST_VALUE ((size_t)1088 * 1024)

/* The capacity of the lock, at most LONGEST_VALUE. Set it before the first call. */
extern size_t longest_value;

/* The same for whether it has stripes. */
extern bool has_stripes;
#define STRIPES 3

/* A number below `bound`. */
unsigned draw(uint64_t *generator, unsigned bound);

/* Each thread calls this first. The functions below then draw from its own generator. */
void calls_begin(unsigned id, uint64_t seed);
unsigned any_below(unsigned bound);
bool one_in(unsigned count);

/* Waits for a change, copies the value, or acquires the lock and works with it. */
enum result { GAVE_UP, DONE, STILL_HOLDING };
enum result make_random_call(shmrw_t *lock);

/* Reads the value, waiting as long as it takes. */
void read_value(shmrw_t *lock);

#endif
