#include "census.h"

#include "private.h"
#include "scene.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/shm.h>
#include <unistd.h>

bool census_identify(struct identity *identity)
{
    char path[PATH_MAX];
    (void)snprintf(path, sizeof path, SHMRW_DIRECTORY "/" SHMRW_ANCHOR_PREFIX "%s", lock_name());
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        EXPECT(errno, ENOENT);
        return false;
    }
    EQUAL(read(fd, identity, sizeof *identity), sizeof *identity);
    close(fd);
    return true;
}

unsigned census_count(const struct identity *identity)
{
    char id[20];
    (void)snprintf(id, sizeof id, "%016" PRIx64, identity->id);
    unsigned count = identity->backend == BACKEND_SYSV && shmget(identity->key, 0, 0) >= 0;
    DIR *directory = opendir(SHMRW_DIRECTORY);
    CHECK(directory != NULL);
    for (const struct dirent *entry; (entry = readdir(directory));)
        count += strstr(entry->d_name, id) != NULL;
    closedir(directory);
    return count;
}
