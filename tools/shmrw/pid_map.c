#include "pid_map.h"

#include "../common/processes.h"
#include "api/tool_calls.h"
#include "memory.h"

#include <stdlib.h>

struct inner_pid {
    uint32_t pidns;
    pid_t inside;
    pid_t outside;
};

static int compare_inner(const void *left, const void *right)
{
    const struct inner_pid *a = left;
    const struct inner_pid *b = right;
    if (a->pidns != b->pidns)
        return a->pidns < b->pidns ? -1 : 1;
    return (a->inside > b->inside) - (a->inside < b->inside);
}

static void scan_inner_pids(struct pid_map *map)
{
    map->scanned = true;
    struct process_list all = {0};
    process_list_since(&all, 0);
    for (size_t i = 0; i < all.count; i++) {
        const pid_t pid = all.items[i].pid;
        const uint32_t pidns = proc_namespace(pid, "ns/pid");
        struct proc_status status;
        if (!pidns || pidns == map->own_pidns || !proc_status_read(pid, &status))
            continue;
        map->inner = grow_array(map->inner, map->count, sizeof *map->inner);
        map->inner[map->count++] = (struct inner_pid){pidns, status.inner_pid, pid};
    }
    process_list_free(&all);
    if (map->count > 0)
        qsort(map->inner, map->count, sizeof *map->inner, compare_inner);
}

pid_t pid_map_find(struct pid_map *map, const struct shmrw_tool_member *member)
{
    if (!map->started)
        map->own_pidns = proc_is_ours() ? proc_namespace(PROC_SELF, "ns/pid") : 0;
    map->started = true;
    if (!map->own_pidns || !member->pidns || member->who.pid <= 0 ||
        member->who.flags & SHMRW_IS_DEAD)
        return 0;
    if (member->pidns == map->own_pidns)
        return member->who.pid;
    if (!map->scanned)
        scan_inner_pids(map);
    const struct inner_pid wanted = {.pidns = member->pidns, .inside = member->who.pid};
    const struct inner_pid *found =
        map->count ? bsearch(&wanted, map->inner, map->count, sizeof wanted, compare_inner) : NULL;
    return found ? found->outside : 0;
}

void pid_map_free(struct pid_map *map)
{
    free(map->inner);
    *map = (struct pid_map){0};
}
