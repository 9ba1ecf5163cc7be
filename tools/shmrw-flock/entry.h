/* This process's own entry in a file's queue. common/file_queue.h describes the queue. */
#ifndef FLOCK_ENTRY_H
#define FLOCK_ENTRY_H

#include "../common/file_queue.h"

/* Makes the entry, without a name yet. Returns 0 or an error number. */
int entry_create(const struct file_queue *queue, bool shared);

/*
 * Names the entry with the first free ticket after `last`. Returns 0 or an error number. From then
 * on, a signal that ends the process removes the entry first.
 */
int entry_publish(struct file_queue *queue, uint64_t last);

/* Removes the entry if there is one, which wakes those who wait for it. */
void entry_remove(void);

#endif
