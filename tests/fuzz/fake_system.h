/*
 * The library's surroundings under the fuzzer. AddressSanitizer does not watch the ends of a
 * mapping, so each gets inaccessible guard pages. The clock is simulated, so that waiting takes no
 * time and a call that overruns its timeout is caught.
 */
#ifndef TESTS_FUZZ_FAKE_SYSTEM_H
#define TESTS_FUZZ_FAKE_SYSTEM_H

#include <semaphore.h>
#include <stdint.h>
#include <sys/types.h>
#include <time.h>

/* Restarts the clock for a call of the library. `meanwhile` runs whenever that sleeps. */
void world_begin_call(void (*meanwhile)(void));

unsigned world_mappings(void);

void *world_mmap(size_t size, int protection, int flags, int fd, off_t offset);
void *world_shmat(int shmid, int flags);
int world_unmap(void *address);

/* Finds only the segment that was last made, so a damaged key cannot lead to another program's. */
int world_shmget(key_t key, size_t size, int flags);

int world_time(struct timespec *time);
int world_pause(const struct timespec *span);
int world_wait(sem_t *wake_sem, const struct timespec *until);

/* The library's futex calls. A wait has a span, as seconds and nanoseconds; a wake has NULL. */
long world_futex(const _Atomic uint32_t *word, int operation, uint32_t value, const long *span,
                 ...);

#endif
