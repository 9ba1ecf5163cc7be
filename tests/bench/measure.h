/* The measures. Each makes one run of one contender and gives one figure. */
#ifndef BENCH_MEASURE_H
#define BENCH_MEASURE_H

#include "workers.h"

struct load {
    unsigned processes;
    unsigned write_percent; /* with 0 or 100 there is no work inside the lock or outside it */
    unsigned idle_handles;  /* of shmrw, each of which has read once */
    unsigned busy;          /* unrelated processes that only burn processor time */
    bool one_core;
    int64_t hold;  /* of a bystander */
    int64_t pause; /* between a bystander's turns */
    int64_t duration;
};

typedef double measure(const struct contender *contender, const struct load *load);

/* load.c: processes that lock as fast as they can. */
measure measure_throughput; /* millions of turns a second */
measure measure_worst_turn; /* ms from calling lock to returning from unlock */
measure measure_bystander;  /* us that a process with its own pace spends in unlock, on average */

/* waiting.c */
measure measure_writer_wait; /* worst, in ms, under readers who overlap */
measure measure_recovery;    /* median ms from a holder's SIGKILL to its waiter's entry */
measure measure_waiting_cpu; /* percent of a core, for all the waiters together */

/* footprint.c */
measure measure_command;    /* ms to run `true` under the lock's shell tool */
measure measure_slot_bytes; /* of shared memory, header included */

/* Sorts the figures. */
double median(double *figures, unsigned count);

#endif
