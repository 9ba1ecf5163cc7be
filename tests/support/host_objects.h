/* The objects that a lock is made of, as the host sees them. */
#ifndef TESTS_HOST_OBJECTS_H
#define TESTS_HOST_OBJECTS_H

#include "raw_segment.h"

#include <glob.h>

/* What is needed to find those objects, even after the lock's name has been removed. */
struct parts {
    struct identity identity;
};

/* Of the lock under test. */
struct parts find_parts(void);

/* The paths of its semaphores, for the caller to globfree. */
glob_t list_wake_sems(const struct parts *parts);
size_t count_wake_sems(const struct parts *parts);
void delete_wake_sems(const struct parts *parts);

/* The id of its System V segment, or -1. */
int find_sysv_segment(const struct parts *parts);

/* Its semaphores and its System V segment. */
size_t count_parts(const struct parts *parts);

/* Whether its name, its segment and its semaphores have all gone. */
bool parts_are_gone(const struct parts *parts);

/* Bytes of memory that the lock file and the segment have been given. */
uint64_t memory_taken(const struct parts *parts);

/* Where a handle has mapped its segment. The value starts `*size` bytes further on. */
struct shared *segment_of(shmrw_t *lock, size_t *size);

#endif
