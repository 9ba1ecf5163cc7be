/*
 * The library's own code under Relacy, which runs it in many orders and lets loads return the stale
 * values that C11 allows. Each process is one of Relacy's threads, with a handle of its own
 * unless it stands for a thread.
 *
 *     scenarios.c   what the processes do, through the public calls
 *     system.c      stands in for the allocator, the clock and the sleeps
 *     relacy.cpp    turns each atomic access of the segment into one of Relacy's
 */
#ifndef TESTS_WEAK_MEMORY_HARNESS_H
#define TESTS_WEAK_MEMORY_HARNESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    PROCESSES = 3,
    GUARDED = 3, /* variables, each under a lock or a stripe of its own */
    SEGMENT_MAX = 16384,
    HEAP_MAX = 32768,
    SHARED_MAX = SEGMENT_MAX + HEAP_MAX, /* bytes that may hold atomics */
    SEMAPHORES = 16,
};

/* scenarios.c. The first runs once and outside Relacy, and is false if there is no such name. */
bool scenario_prepare(const char *name);
void scenario_begin_run(void);
void scenario_run(unsigned process);

/* system.c. Each run starts with the library's private memory as it was when it was saved. */
void system_save(void);
void system_begin_run(void);
void system_set_deadline(bool has_one); /* for the calling process's next calls */

/* While a scenario is prepared: its next calls are this thread's, and the heap is shared too. */
void system_act_as_thread(unsigned process);

/* The offset of an address in any mapping of the segment or in a shared heap, or SHARED_MAX. */
size_t system_offset(const volatile void *address);

/* relacy.cpp */
unsigned relacy_process(void);
unsigned relacy_random(unsigned bound);
void relacy_require(bool holds, const char *promise);
void relacy_pause(void); /* another process may run */
void relacy_yield(void); /* the same, and what this one has seen stale it will soon see fresh */
unsigned relacy_read(unsigned variable);
void relacy_increment(unsigned variable);

/* A wait returns false if it timed out. */
bool relacy_futex_wait(const volatile void *word, uint32_t expected, bool may_time_out);
void relacy_futex_wake(const volatile void *word);
bool relacy_sem_wait(unsigned semaphore, bool may_time_out);
void relacy_sem_post(unsigned semaphore);

#ifdef __cplusplus
}
#endif

#endif
