#include "pid_map.h"

#include "memory.h"
#include "os/proc_files.h"

#include <dirent.h>
#include <string.h>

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

/* The line "NSpid:" gives a process's pid in each namespace, from ours down to its own. */
static pid_t innermost_pid(pid_t pid)
{
    static const char label[] = "\nNSpid:";
    char status[4096];
    proc_read(pid, "status", status, sizeof status);
    char *rest = strstr(status, label);
    pid_t innermost = 0;
    for (rest = rest ? rest + strlen(label) : NULL; rest && *rest == '\t';)
        innermost = (pid_t)strtol(rest, &rest, 10);
    return innermost;
}

static void scan_inner_pids(struct pid_map *map)
{
    map->scanned = true;
    DIR *directory = opendir("/proc");
    if (!directory)
        return;
    for (const struct dirent *entry; (entry = readdir(directory));) {
        const pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        const uint32_t pidns = pid > 0 ? proc_namespace(pid, "ns/pid") : 0;
        if (!pidns || pidns == map->own_pidns)
            continue;
        map->inner = grow_array(map->inner, map->count, sizeof *map->inner);
        map->inner[map->count++] = (struct inner_pid){pidns, innermost_pid(pid), pid};
    }
    closedir(directory);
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
