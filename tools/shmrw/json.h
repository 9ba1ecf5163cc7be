/* Prints locks as JSON objects, each on one line. shmrw(1) lists the fields. */
#ifndef SHMRW_JSON_H
#define SHMRW_JSON_H

#include "job.h"
#include "locks.h"

/* Prints it in quotes. Returns false if it had to replace a byte that is not UTF-8. */
bool json_string(const char *text);

void json_lock(const struct lock *lock, struct pid_map *pids);

/* Prints an array of those that are shown, and a newline. `line_end` stands around each. */
void json_locks(const struct locks *locks, struct pid_map *pids, const char *line_end);

#endif
