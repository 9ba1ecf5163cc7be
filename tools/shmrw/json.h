/* Prints snapshots as JSON objects, with no newline in or after them. shmrw(1) lists the fields. */
#ifndef SHMRW_JSON_H
#define SHMRW_JSON_H

#include <shmrw.h>

void json_snapshot(const char *name, const struct shmrw_snapshot *snapshot);

/* For a name whose object cannot be read. */
void json_unreadable(const char *name, const char *reason);

#endif
