#include "job.h"

#include "../common/memory.h"
#include "../common/processes.h"
#include "../common/request.h"
#include "api/tools.h"

#include <stdlib.h>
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

#define ELLIPSIS "..."

/* Room for a tool's options and a lock's name, before the longest job. */
#define COMMAND_LINE_SIZE (2 * sizeof(struct job))

static struct job join_words(char *const *words)
{
    struct job job = {0};
    size_t length = 0;
    for (size_t i = 0; words[i] && length < sizeof job.text; i++)
        length += (size_t)snprintf(job.text + length, sizeof job.text - length, "%s%s",
                                   i > 0 ? " " : "", words[i]);
    job_shorten(&job, sizeof job.text - 2);
    return job;
}

struct job job_of(const char *lock_name, const struct shmrw_tool_member *member,
                  struct pid_map *pids)
{
    static char line[COMMAND_LINE_SIZE];
    static char *words[COMMAND_LINE_SIZE];
    const pid_t pid = pid_map_find(pids, member);
    const bool tool = pid && process_is_locking_tool(pid);
    if (!pid || (!tool && !member->share_token))
        return (struct job){0};

    const size_t length = proc_read(pid, "cmdline", line, sizeof line);
    int count = 0;
    for (size_t at = 0; at < length; at += strlen(line + at) + 1)
        words[count++] = line + at;
    words[count] = NULL;
    char **command = tool && count > 0 ? request_find_command(count, words, lock_name) : NULL;
    /* Once the tool has gone, the slot's owner is the process that keeps the hold in its place. */
    struct job job = join_words(command ? command : member->share_token ? words : words + count);
    const pid_t running = !member->share_token ? 0 : command ? process_command_of(pid) : pid;
    struct proc_stat process;
    if (running > 0 && process_look_up(running, &process)) {
        job.pid = running;
        job.stopped = process.stopped || process_is_frozen(running);
    }
    return job;
}

void job_shorten(struct job *job, size_t length)
{
    if (strlen(job->text) <= length)
        return;
    size_t kept = length - strlen(ELLIPSIS);
    while (kept > 0 && ((unsigned char)job->text[kept] & 0xc0) == 0x80)
        kept--;
    memcpy(job->text + kept, ELLIPSIS, sizeof ELLIPSIS);
}

bool member_is_frozen(const struct shmrw_tool_member *member, struct pid_map *pids)
{
    const pid_t pid = pid_map_find(pids, member);
    return pid && process_is_frozen(pid);
}
