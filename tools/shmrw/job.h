/*
 * The command that shmrw-reader or shmrw-writer runs, or will run. A slot has no room for it, so it
 * is read from the tool's command line in /proc, which serves for the tools of any release.
 */
#ifndef SHMRW_JOB_H
#define SHMRW_JOB_H

#include "pid_map.h"

/* The words of the command with spaces between them: any bytes. Empty if there is none to be seen.
 */
struct job {
    char text[4096];
};

struct job job_of(const char *lock_name, const struct shmrw_tool_member *member,
                  struct pid_map *pids);

/* Cuts it, between two characters, to at most this many bytes with the "..." that then ends it. */
void job_shorten(struct job *job, size_t length);

/* Whether the process is shmrw-reader or shmrw-writer. */
bool is_locking_tool(pid_t pid);

#endif
