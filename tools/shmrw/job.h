/*
 * What /proc adds about the members of a queue, above all the command that shmrw-reader or
 * shmrw-writer runs or will run. A slot has no room for that, so it is read from the tool's command
 * line, which serves for the tools of any release.
 */
#ifndef SHMRW_JOB_H
#define SHMRW_JOB_H

#include "api/tools.h"

/*
 * From the pid that a slot records, in its owner's pid namespace, to the pid under our /proc. It
 * starts as zeros, and reads /proc only as far as it is asked to.
 */
struct pid_map {
    bool started;
    bool scanned;
    uint32_t own_pidns; /* 0 if /proc is missing, or is another pid namespace's */
    size_t count;
    struct inner_pid *inner; /* the processes of the pid namespaces below ours */
};

/* Returns 0 if the member is dead or cannot be seen from here. */
pid_t pid_map_find(struct pid_map *map, const struct shmrw_tool_member *member);

void pid_map_free(struct pid_map *map);

struct job {
    pid_t pid;       /* under our /proc; 0 if it does not run yet, or cannot be seen */
    bool stopped;    /* or frozen */
    char text[4096]; /* its words with spaces between them: any bytes; empty if none can be seen */
};

struct job job_of(const char *lock_name, const struct shmrw_tool_member *member,
                  struct pid_map *pids);

/* Whether its cgroup is frozen, which holds up the queue as if it were stopped. */
bool member_is_frozen(const struct shmrw_tool_member *member, struct pid_map *pids);

/* Cuts it, between two characters, to at most this many bytes with the "..." that then ends it. */
void job_shorten(struct job *job, size_t length);

#endif
