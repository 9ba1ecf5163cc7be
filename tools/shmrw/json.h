/* Prints locks as JSON objects, with no newline in or after them. shmrw(1) lists the fields. */
#ifndef SHMRW_JSON_H
#define SHMRW_JSON_H

#include "job.h"
#include "locks.h"

/* Prints it in quotes. Returns false if it had to replace a byte that is not UTF-8. */
bool json_string(const char *text);

void json_lock(const struct lock *lock, struct pid_map *pids);

/* For a name whose object cannot be read. */
void json_unreadable(const char *name, const char *reason);

#endif
