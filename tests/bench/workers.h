/* One run: a fresh lock, forked processes that use it, and the memory that they share. */
#ifndef BENCH_WORKERS_H
#define BENCH_WORKERS_H

#include "contender.h"

#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#define CREW_MAX 700

#define MICROSECOND INT64_C(1000)
#define MILLISECOND INT64_C(1000000)
#define SECOND      INT64_C(1000000000)

struct member {
    alignas(128) _Atomic uint64_t turns;
    _Atomic int64_t result; /* the meaning is the measure's own */
};

struct stage {
    alignas(4096) unsigned char lock[CONTENDER_MEMORY];
    alignas(128) _Atomic uint64_t begun; /* writes; it differs from `ended` only inside one */
    _Atomic uint64_t ended;
    alignas(128) _Atomic bool stop;
    _Atomic unsigned attached;
    struct member members[CREW_MAX];
};

struct crew {
    const struct contender *contender;
    struct stage *stage;
    unsigned size;
    pid_t pids[CREW_MAX];
    int start[2]; /* a pipe, which closes to start them all */
};

typedef void crew_task(const struct crew *crew, struct member *self, const void *argument);

void crew_begin(struct crew *crew, const struct contender *contender);

/* Forks a process that attaches, waits for crew_start unless that is past, and does the task. */
struct member *crew_add(struct crew *crew, crew_task *task, const void *argument);
void crew_start(struct crew *crew);

/* Sets `stop` and waits for the tasks to return. */
void crew_join(struct crew *crew);

/* Kills those that are left, and fails if any has failed. */
void crew_end(struct crew *crew);

/* From here on, a failure or a fatal signal ends the current crew and removes its lock. */
void crew_clean_up_at_exit(void);

int64_t now(void);
void sleep_for(int64_t span);

/* They end the benchmark with a message: given an errno value, and given -1 with errno set. */
void must(int error, const char *what);
int must_call(int result, const char *what);

#endif
