/* What a lock costs with nobody contending: starting its tool, and its memory. */
#include "measure.h"

#include <errno.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <shmrw.h>

double measure_command(const struct contender *contender, const struct load *load)
{
    struct crew crew;
    crew_begin(&crew, contender);
    const bool ours = contender == contender_get(SHMRW);
    char *const command[] = {ours ? "shmrw-writer" : "flock",
                             (char *)(ours ? contender_lock_name() : contender_file()), "true",
                             NULL};
    const int64_t start = now();
    unsigned runs = 0;
    do {
        pid_t pid = 0;
        int status = 0;
        must(posix_spawnp(&pid, command[0], NULL, NULL, command, environ), command[0]);
        must_call(waitpid(pid, &status, 0), "waitpid");
        must(status ? ECANCELED : 0, command[0]);
        runs++;
    } while (now() - start < load->duration);
    const int64_t took = now() - start;
    crew_end(&crew);
    return (double)took / runs / MILLISECOND;
}

double measure_slot_bytes(const struct contender *contender, const struct load *load)
{
    (void)load;
    struct crew crew;
    crew_begin(&crew, contender);
    char path[64];
    struct stat file;
    struct shmrw_snapshot *snapshot = NULL;
    (void)snprintf(path, sizeof path, "/dev/shm/shmrw.%s", contender_lock_name());
    must_call(stat(path, &file), path);
    must(shmrw_status(&snapshot, contender_lock_name()), "shmrw_status");
    const double bytes = (double)file.st_blocks * 512 / snapshot->slots;
    free(snapshot);
    crew_end(&crew);
    return bytes;
}
