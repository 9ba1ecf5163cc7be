/* The lock under test, the processes around it, and waiting for their observable states. */
#ifndef TESTS_FIXTURE_H
#define TESTS_FIXTURE_H

#include "check.h"

#include <shmrw.h>
#include <stdbool.h>

#define MILLISECONDS(count) (INT64_C(1000000) * (count))
#define SECONDS(count)      (INT64_C(1000000000) * (count))

/* By the monotonic clock, in nanoseconds. */
int64_t now(void);
void sleep_for(int64_t span);

/* Polls until the condition holds. After 20 seconds the test fails. */
#define AWAIT(condition)                                                                           \
    for (const int64_t await_limit = now() + SECONDS(20); !(condition); sleep_for(200000))         \
    (now() < await_limit ? (void)0 : FAIL("never came true: %s", #condition))

/* $LOCK, and SHMRW_CREATE with the flag for $KIND: see common.bash. */
const char *lock_name(void);
int create_flags(void);

/* Opens the lock under test, creating it if need be. `options` may be NULL. */
shmrw_t *open_lock(int flags, const struct shmrw_options *options);

/* The lock's snapshot, for the caller to free. */
struct shmrw_snapshot *snapshot(void);

/* Whether the process holds the lock, or waits for it. */
bool is_holding(pid_t pid);
bool is_waiting(pid_t pid);

/* Raises the limit on open descriptors to at least this. */
void allow_descriptors(size_t count);

/* Zeroed memory that children share. */
void *shared_memory(size_t size);

/* Like fork, but it cannot fail, and the child is killed when the calling thread ends. */
pid_t fork_child(void);

/* Waits for a child to end. Gives its exit status, or 128 plus its signal. */
int reap(pid_t child);

/* Sends SIGKILL and reaps. */
void kill_child(pid_t child);

#endif
