/* How much of a lock a core dump would hold. */
#include "fixture.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MEBIBYTE ((size_t)1 << 20)

/* Where cores go is a setting of the whole machine, so this reads the kernel's flags instead. */
static size_t bytes_open_to_dumping(void)
{
    FILE *mappings = fopen("/proc/self/smaps", "re");
    CHECK(mappings != NULL);
    size_t total = 0;
    size_t size = 0;
    for (char line[1024]; fgets(line, sizeof line, mappings);) {
        if (strstr(line, " /dev/shm/") || strstr(line, " /SYSV")) {
            char *end = NULL;
            const size_t from = strtoul(line, &end, 16);
            size = strtoul(end + 1, NULL, 16) - from;
        } else if (strncmp(line, "VmFlags:", strlen("VmFlags:")) == 0) {
            total += strstr(line, " dd") ? 0 : size;
            size = 0;
        }
    }
    CHECK(fclose(mappings) == 0);
    return total;
}

static void unused_capacity_is_left_out(void)
{
    const struct shmrw_options options = {.data_size = MEBIBYTE, .data_capacity = 64 * MEBIBYTE};
    shmrw_t *lock = open_lock(0, &options);
    const size_t dumped = bytes_open_to_dumping();
    CHECK(dumped > MEBIBYTE && dumped < 2 * MEBIBYTE);
    OK(shmrw_close(lock));
    EQUAL(bytes_open_to_dumping(), 0);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {SCENARIO(unused_capacity_is_left_out)};
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
