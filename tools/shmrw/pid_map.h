/* From the pid that a slot records, in its owner's pid namespace, to the pid under our /proc. */
#ifndef SHMRW_PID_MAP_H
#define SHMRW_PID_MAP_H

#include "api/tool_status.h"

/* It starts as zeros, and reads /proc only as far as it is asked to. */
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

#endif
