/* One side keeps coming, and a lone process of the other side tries to get the lock. */
#ifndef REPLAY_FLOOD_H
#define REPLAY_FLOOD_H

#include "algorithm.h"

#include <stdbool.h>

/* Floods up to ALGORITHMS algorithms side by side, and prints the lone process's waits at each. */
void flood(const struct algorithm *const *algorithms, unsigned count, bool of_writers, bool sysv);

#endif
