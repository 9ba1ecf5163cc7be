#include "host_objects.h"

#include "fixture.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <unistd.h>

struct parts find_parts(void)
{
    return (struct parts){read_lockfile().identity};
}

glob_t list_wake_sems(const struct parts *parts)
{
    char pattern[64];
    (void)snprintf(pattern, sizeof pattern, "/dev/shm/*shmrw-%016" PRIx64 "-*", parts->identity.id);
    glob_t wake_sems = {0};
    const int error = glob(pattern, 0, NULL, &wake_sems);
    CHECK(error == 0 || error == GLOB_NOMATCH);
    return wake_sems;
}

size_t count_wake_sems(const struct parts *parts)
{
    glob_t wake_sems = list_wake_sems(parts);
    const size_t count = wake_sems.gl_pathc;
    globfree(&wake_sems);
    return count;
}

void delete_wake_sems(const struct parts *parts)
{
    glob_t wake_sems = list_wake_sems(parts);
    for (size_t i = 0; i < wake_sems.gl_pathc; i++)
        CHECK(unlink(wake_sems.gl_pathv[i]) == 0);
    globfree(&wake_sems);
}

int find_sysv_segment(const struct parts *parts)
{
    return parts->identity.key ? shmget(parts->identity.key, 0, 0) : -1;
}

size_t count_parts(const struct parts *parts)
{
    return count_wake_sems(parts) + (find_sysv_segment(parts) >= 0);
}

bool parts_are_gone(const struct parts *parts)
{
    return !lockfile_exists() && count_parts(parts) == 0;
}

/* A line of the table starts with the key, and ends with the bytes in memory and in swap. */
static uint64_t sysv_memory(int32_t key)
{
    FILE *table = fopen("/proc/sysvipc/shm", "re");
    CHECK(table != NULL);
    char line[512];
    do
        CHECK(fgets(line, sizeof line, table) != NULL);
    while (strtol(line, NULL, 10) != key);
    CHECK(fclose(table) == 0);
    uint64_t last_two[2] = {0};
    unsigned column = 0;
    for (const char *field = strtok(line, " \n"); field; field = strtok(NULL, " \n"))
        last_two[column++ % 2] = strtoull(field, NULL, 10);
    return last_two[0] + last_two[1];
}

uint64_t memory_taken(const struct parts *parts)
{
    struct stat file;
    CHECK(stat(lockfile_path(), &file) == 0);
    const int32_t key = parts->identity.key;
    return (uint64_t)file.st_blocks * 512 + (key ? sysv_memory(key) : 0);
}

struct shared *segment_of(shmrw_t *lock, size_t *size)
{
    const size_t used = sizeof(struct shared) + find_parts().identity.slots * sizeof(struct slot);
    *size = (used + LAYOUT_PAGE - 1) / LAYOUT_PAGE * LAYOUT_PAGE;
    return (void *)((char *)shmrw_data(lock, NULL) - *size);
}
