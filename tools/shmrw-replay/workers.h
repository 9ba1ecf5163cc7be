/* The workers: child processes that ask for the lock, and release it, when they are told to. */
#ifndef REPLAY_WORKERS_H
#define REPLAY_WORKERS_H

#include "algorithm.h"

#include <semaphore.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#define WORKERS_MAX 200
#define LABEL_SIZE  12

/* worker_advance ends IDLE and HOLDING. The other two end when the call returns. */
enum worker_phase { IDLE, ASKING, HOLDING, LEAVING };

struct worker {
    const struct algorithm *algorithm;
    bool writes;
    char label[LABEL_SIZE]; /* such as R2 */
    pid_t pid;
    sem_t go; /* posted by worker_advance */
    _Atomic int phase;
    int64_t waited; /* for its latest acquisition */
};

/* Forks an idle worker. The algorithm must have been prepared. */
struct worker *worker_start(const struct algorithm *algorithm, bool writes, unsigned number);

/* Tells an idle worker to ask for the lock, or a holding one to release it. */
void worker_advance(struct worker *worker);

/* How many are ASKING or LEAVING. Only worker_advance can raise this number. */
unsigned workers_in_call(void);

/* Ends the tool if a worker has died. */
void workers_check_alive(void);

/* Notes whether a writer holds the lock with anybody else. Call before each release. */
void workers_check_exclusion(void);

/* Returns 0 if exclusion was kept. Otherwise it says who broke it, and returns STATUS_BROKEN. */
int workers_report_violation(void);

/* Kills them all. It is safe to call again. */
void workers_kill(void);

/* In a worker: exits with the error number as its status, unless that is 0. */
void worker_require(int error);

#endif
