/* What the classic algorithms are written in: P, V and shared variables, between processes. */
#ifndef REPLAY_TEXTBOOK_H
#define REPLAY_TEXTBOOK_H

#include "algorithm.h"

#include <stdbool.h>

/* One of the library's FIFO semaphores. */
struct semaphore *new_semaphore(const char *role, int value);

/* It starts at 0. */
int *new_variable(void);

void P(struct semaphore *semaphore);
void V(struct semaphore *semaphore);

/* How many wait for a semaphore that has no unit for them. It may count too few, never too many. */
unsigned textbook_blocked(void);

#endif
