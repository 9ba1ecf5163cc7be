/* What a lock costs with nobody contending: opening it, starting its tool, and its memory. */
#include "measure.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <shmrw.h>

static void use_shmrw_once(void)
{
    shmrw_t *lock = NULL;
    must(shmrw_open(&lock, contender_lock_name(), 0, NULL), "shmrw_open");
    must(shmrw_wrlock(lock), "shmrw_wrlock");
    must(shmrw_unlock(lock), "shmrw_unlock");
    must(shmrw_close(lock), "shmrw_close");
}

static void use_flock_once(void)
{
    const int file = must_call(open(contender_file(), O_RDWR), contender_file());
    must_call(flock(file, LOCK_EX), "flock");
    must_call(flock(file, LOCK_UN), "flock");
    must_call(close(file), "close");
}

static double measure_single_use(const struct contender *contender, const struct load *load)
{
    struct run run;
    run_begin(&run, contender);
    const int64_t start = now();
    unsigned uses = 0;
    do {
        (contender == &contender_shmrw ? use_shmrw_once : use_flock_once)();
        uses++;
    } while (now() - start < load->duration);
    const int64_t took = now() - start;
    run_end(&run);
    return (double)took / uses / MICROSECOND;
}

static const struct contender contender_shmrw_flock = {.name = "shmrw-flock"};

static double measure_command(const struct contender *contender, const struct load *load)
{
    const bool by_name = contender == &contender_shmrw;
    struct run run;
    run_begin(&run, by_name ? contender : &contender_flock);
    char *const command[] = {(char *)(by_name ? "shmrw-writer" : contender->name),
                             (char *)(by_name ? contender_lock_name() : contender_file()), "true",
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
    run_end(&run);
    return (double)took / runs / MILLISECOND;
}

static double measure_memory(const struct contender *contender, const struct load *load)
{
    (void)load;
    struct run run;
    run_begin(&run, contender);
    char path[64];
    struct stat file;
    (void)snprintf(path, sizeof path, "/dev/shm/shmrw.%s", contender_lock_name());
    must_call(stat(path, &file), path);
    run_end(&run);
    return (double)file.st_blocks * 512 / 1024;
}

// clang-format off
TABLE(80, "Footprint",
    {"open, lock, unlock, close", "us", measure_single_use,
     {&contender_flock, &contender_shmrw}, {.duration = 100}},
    {"running true under the shell tool", "ms", measure_command,
     {&contender_flock, &contender_shmrw}, {.duration = 200}},
    {"running true under shmrw-flock, on a free lock", "ms", measure_command,
     {&contender_flock, &contender_shmrw_flock}, {.duration = 200}},
    {"shared memory of a default lock", "KiB", measure_memory,
     {&contender_shmrw, &contender_worn}, {0}})
// clang-format on
