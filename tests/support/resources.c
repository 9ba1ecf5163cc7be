#include "resources.h"

#include "fixture.h"

#include <dirent.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/shm.h>
#include <unistd.h>

struct entry {
    key_t key; /* 0 for a file */
    char name[sizeof "/dev/shm/" + NAME_MAX];
};

static struct {
    atomic_uint length;
    struct entry entries[1024];
} * resources;

unsigned count_descriptors(void)
{
    DIR *directory = opendir("/proc/self/fd");
    CHECK(directory != NULL);
    unsigned count = 0;
    while (readdir(directory))
        count++;
    closedir(directory);
    return count;
}

unsigned count_mappings(void)
{
    FILE *maps = fopen("/proc/self/maps", "re");
    CHECK(maps != NULL);
    unsigned count = 0;
    for (char line[1024]; fgets(line, sizeof line, maps);)
        count +=
            strstr(line, " /dev/shm/") || strstr(line, " /SYSV") || strstr(line, " /memfd:shmrw");
    (void)fclose(maps);
    return count;
}

void resources_begin(void)
{
    resources = shared_memory(sizeof *resources);
}

static struct entry *new_entry(key_t key)
{
    const unsigned index = resources->length++;
    CHECK(index < COUNT_OF(resources->entries));
    resources->entries[index].key = key;
    return &resources->entries[index];
}

void resources_note_file(const char *file)
{
    struct entry *entry = new_entry(0);
    (void)snprintf(entry->name, sizeof entry->name, "/dev/shm/%s", file);
}

void resources_note_key(key_t key)
{
    struct entry *entry = new_entry(key);
    (void)snprintf(entry->name, sizeof entry->name, "System V segment %#x", (unsigned)key);
}

const char *resources_sweep(void)
{
    const char *found = NULL;
    while (resources->length > 0) {
        const struct entry *entry = &resources->entries[--resources->length];
        const int shmid = entry->key ? shmget(entry->key, 0, 0) : -1;
        if (shmid >= 0 ? shmctl(shmid, IPC_RMID, NULL) == 0 : !entry->key && !unlink(entry->name))
            found = entry->name;
    }
    return found;
}
