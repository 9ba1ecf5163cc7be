/* The status of one lock, for people to read. */
#ifndef SHMRW_STATUS_TABLES_H
#define SHMRW_STATUS_TABLES_H

#include "locks.h"
#include "pid_map.h"

/* The tables of processes get at most `most_rows` rows together, and one each at least. */
void print_status_tables(const struct lock *lock, struct pid_map *pids, unsigned most_rows);

#endif
