/* A crowd of shmrw-flock processes beside one of flock(1): at rest, and as it drains. */
#include "measure.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define CROWD_MAX 1000
#define RANGES    10

static const struct contender contender_shmrw_flock = {.name = "shmrw-flock"};

/* Its processes wait for a lock that the benchmark holds. */
struct crowd {
    struct run run;
    int holder;
    unsigned size;
    pid_t pids[CROWD_MAX];
};

/* With `bytes`, it asks for one of a few ranges of that length. */
static pid_t start_tool(const char *tool, bool writes, size_t bytes, unsigned number)
{
    char start[32];
    char length[32];
    (void)snprintf(start, sizeof start, "--start=%zu", number % RANGES * bytes / 2);
    (void)snprintf(length, sizeof length, "--length=%zu", bytes);
    const char *mode = writes ? "-x" : "-s";
    const pid_t pid = must_call(fork(), "fork");
    if (pid)
        return pid;
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    if (bytes)
        execlp(tool, tool, mode, start, length, contender_file(), "true", NULL);
    else
        execlp(tool, tool, mode, contender_file(), "true", NULL);
    _exit(EXIT_FAILURE);
}

/* Both tools first sleep when they wait for the lock. */
static void await_sleep(pid_t pid)
{
    char path[32];
    (void)snprintf(path, sizeof path, "/proc/%d/stat", (int)pid);
    for (const int64_t deadline = now() + 60 * SECOND;; sleep_for(200 * MICROSECOND)) {
        char line[128] = "";
        const int fd = must_call(open(path, O_RDONLY), path);
        must_call((int)read(fd, line, sizeof line - 1), path);
        close(fd);
        if (strstr(line, "flock) S"))
            return;
        must(strstr(line, ") Z") || now() > deadline ? ECANCELED : 0, "waiting for a tool to wait");
    }
}

/* flock(1) has ranges from util-linux 2.42 on. */
static bool has_ranges(const char *tool)
{
    const pid_t pid = must_call(fork(), "fork");
    if (pid == 0) {
        close(STDERR_FILENO);
        execlp(tool, tool, "-s", "--start=0", "/dev/null", "true", NULL);
        _exit(EXIT_FAILURE);
    }
    int status = 0;
    must_call(waitpid(pid, &status, 0), "waitpid");
    return status == 0;
}

/* The first is a writer, and the others write as often as the load says. */
static void gather(struct crowd *crowd, const char *tool, const struct load *load)
{
    run_begin(&crowd->run, &contender_flock);
    crowd->holder = must_call(open(contender_file(), O_RDWR | O_CLOEXEC), contender_file());
    must_call(load->bytes ? fcntl(crowd->holder, F_OFD_SETLK, &(struct flock){.l_type = F_WRLCK})
                          : flock(crowd->holder, LOCK_EX),
              "locking");
    /* --brief only has to show that it works. */
    crowd->size = load->duration < SECOND / 2 ? load->processes / 20 : load->processes;
    for (unsigned i = 0; i < crowd->size; i++) {
        const bool writes = i == 0 || i * 37 % 100 < load->write_percent;
        crowd->pids[i] = start_tool(tool, writes, load->bytes, i);
        await_sleep(crowd->pids[i]);
    }
}

/* Returns how long it took. */
static int64_t drain(struct crowd *crowd)
{
    const int64_t start = now();
    close(crowd->holder);
    for (unsigned i = 0; i < crowd->size; i++) {
        int status = 0;
        must_call(waitpid(crowd->pids[i], &status, 0), "waitpid");
        must(status ? ECANCELED : 0, "a tool");
    }
    const int64_t took = now() - start;
    run_end(&crowd->run);
    return took;
}

static double measure_rest(const struct contender *contender, const struct load *load)
{
    if (load->bytes && !has_ranges(contender->name))
        return NAN;
    static struct crowd crowd;
    gather(&crowd, contender->name, load);
    const double percent = processor_percent(crowd.pids, crowd.size, load->duration);
    drain(&crowd);
    return percent;
}

static double measure_drain(const struct contender *contender, const struct load *load)
{
    if (load->bytes && !has_ranges(contender->name))
        return NAN;
    static struct crowd crowd;
    gather(&crowd, contender->name, load);
    return (double)drain(&crowd) / crowd.size / MILLISECOND;
}

/* flock(1) uses no processor time at rest, which leaves nothing to divide by. */
#define REST                                                                                       \
    "% of a core", measure_rest,                                                                   \
    {                                                                                              \
        &contender_shmrw_flock, &contender_flock                                                   \
    }
#define DRAIN                                                                                      \
    "ms a waiter", measure_drain,                                                                  \
    {                                                                                              \
        &contender_flock, &contender_shmrw_flock                                                   \
    }

// clang-format off
TABLE(85, "A crowd of shmrw-flock",
    {"at rest: 1000 readers behind a writer", REST, {1000, 0, .duration = 4000}},
    {"at rest: 1000 waiters, half of them writers", REST, {1000, 50, .duration = 4000}},
    {"draining 1000 readers behind a writer", DRAIN, {1000, 0, .duration = 1000}},
    {"draining 1000 waiters, half of them writers", DRAIN, {1000, 50, .duration = 1000}},
    {"draining 1000 writers", DRAIN, {1000, 100, .duration = 1000}},
    {"draining 100 writers", DRAIN, {100, 100, .duration = 1000}},
    {"draining 1000 waiters for overlapping ranges", DRAIN,
     {1000, 50, .bytes = 100, .duration = 1000}})
// clang-format on
