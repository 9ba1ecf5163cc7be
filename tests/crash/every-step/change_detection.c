#include "change_detection.h"

#include "check.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>

/* Of each mapping. To read all of a large value would be slow, and would give its holes memory. */
#define WATCHED_BYTES ((size_t)16 * 1024)

static pid_t watched;
static struct iovec mappings[32];
static size_t mapping_count;
static unsigned char copies[2][256 * 1024];
static unsigned latest;

static void note_mapping(const char *line)
{
    if (!strstr(line, " rw-s ") ||
        !(strstr(line, " /dev/shm/") || strstr(line, " /SYSV") || strstr(line, " /memfd:")))
        return;
    char *rest = NULL;
    const uintptr_t start = strtoul(line, &rest, 16);
    const uintptr_t end = strtoul(rest + 1, NULL, 16);
    CHECK(mapping_count < COUNT_OF(mappings));
    const size_t size = end - start < WATCHED_BYTES ? end - start : WATCHED_BYTES;
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): an address in the other process */
    mappings[mapping_count++] = (struct iovec){(void *)start, size};
}

void watch_mappings(pid_t pid)
{
    char line[512];
    (void)snprintf(line, sizeof line, "/proc/%d/maps", (int)pid);
    FILE *maps = fopen(line, "r");
    CHECK(maps != NULL);
    watched = pid;
    mapping_count = 0;
    while (fgets(line, sizeof line, maps))
        note_mapping(line);
    (void)fclose(maps);
    watch_sees_change();
}

bool watch_sees_change(void)
{
    latest ^= 1;
    const struct iovec copy = {copies[latest], sizeof copies[latest]};
    const ssize_t size = process_vm_readv(watched, &copy, 1, mappings, mapping_count, 0);
    CHECK(size >= 0 && (size_t)size < copy.iov_len);
    return memcmp(copies[0], copies[1], (size_t)size) != 0;
}
