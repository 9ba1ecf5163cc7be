/* One run: a fresh lock, forked processes that use it, and the memory that they share. */
#ifndef BENCH_WORKERS_H
#define BENCH_WORKERS_H

#include "contender.h"

#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#define WORKERS_MAX 700

#define MICROSECOND INT64_C(1000)
#define MILLISECOND INT64_C(1000000)
#define SECOND      INT64_C(1000000000)

struct worker {
    alignas(128) _Atomic uint64_t count; /* of acquisitions or requests */
    _Atomic int64_t result;              /* each measure gives it a meaning */
};

/* The data under one lock: counts of its writes, which differ only inside one. */
struct guarded {
    alignas(64) _Atomic uint64_t begun;
    _Atomic uint64_t ended;
};

struct arena {
    alignas(4096) unsigned char lock[CONTENDER_MEMORY];
    alignas(128) struct guarded guarded;
    alignas(128) _Atomic bool stop;
    _Atomic bool measuring; /* the warm-up of run_rate is over */
    _Atomic unsigned attached;
    struct worker workers[WORKERS_MAX];
};

struct run {
    const struct contender *contender;
    struct arena *arena;
    unsigned size;
    pid_t pids[WORKERS_MAX];
    int start[2]; /* a pipe, which closes to start them all */
};

typedef void worker_task(const struct run *run, struct worker *self, const void *argument);

void run_begin(struct run *run, const struct contender *contender);

/* Forks a worker, which attaches, waits until run_start has been called, and does the task. */
struct worker *run_add(struct run *run, worker_task *task, const void *argument);
void run_start(struct run *run);

/* For a started run of shmrw: adds a worker that keeps this many handles, each having read once. */
void run_add_idle_handles(struct run *run, unsigned count);

/* Warms up for half the duration, then returns how fast the workers' counts grow, per second. */
double run_rate(const struct run *run, int64_t duration);

/* Warms up likewise, then returns how much of one core the workers use together. */
double run_processor_percent(const struct run *run, int64_t duration);
double processor_percent(const pid_t *pids, unsigned count, int64_t duration);

/* Sets `stop` and waits for the tasks to return. */
void run_join(struct run *run);

/* Kills those that are left, and fails if any has failed. */
void run_end(struct run *run);

/* From here on, a failure or a fatal signal ends the current run and removes its lock. */
void run_clean_up_at_exit(void);

/* Zeroed memory that the workers will share, for munmap to free. */
void *map_shared(size_t size);

int64_t now(void);
void sleep_for(int64_t span);

/* These exit with a message: the first on a nonzero errno value, the second on a result of -1. */
void must(int error, const char *what);
int must_call(int result, const char *what);

#endif
