/* Sleeping on a word of shared memory, and waking those who do. */
#ifndef SHMRW_FUTEX_H
#define SHMRW_FUTEX_H

#include "os/internal.h"

/* Sleeps until the monotonic time given, unless the word differs already. It may return sooner. */
INTERNAL void futex_wait(_Atomic uint32_t *word, uint32_t expected, int64_t until);

/* Async-signal-safe, and leaves errno alone. */
INTERNAL void futex_wake_all(_Atomic uint32_t *word);

#endif
