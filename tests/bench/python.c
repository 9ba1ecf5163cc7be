/* The Python package beside Python's other locks. python_rows.py does the measuring. */
#include "measure.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <math.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static const struct contender python_shmrw = {.name = "shmrw"};
static const struct contender python_multiprocessing = {.name = "mp.Lock"};
static const struct contender python_fasteners = {.name = "fasteners"};
static const struct contender python_asyncio = {.name = "asyncio"};

/* tests/python/rules.mk puts this beside the benchmark, if it finds an interpreter. */
static bool find_interpreter(char path[PATH_MAX])
{
    static const char suffix[] = "/python/python";
    const ssize_t length = readlink("/proc/self/exe", path, PATH_MAX - sizeof suffix);
    char *slash = length > 0 ? memrchr(path, '/', (size_t)length) : NULL;
    if (!slash)
        return false;
    memcpy(slash, suffix, sizeof suffix);
    return access(path, X_OK) == 0;
}

static double read_figure(char *const command[])
{
    int ends[2];
    posix_spawn_file_actions_t actions;
    pid_t pid = 0;
    must_call(pipe2(ends, O_CLOEXEC), "pipe2");
    must(posix_spawn_file_actions_init(&actions), "posix_spawn_file_actions_init");
    must(posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO), "adddup2");
    must(posix_spawn(&pid, command[0], &actions, NULL, command, environ), command[0]);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);

    char text[64] = "";
    int status = 0;
    must_call(waitpid(pid, &status, 0), "waitpid");
    must(status || read(ends[0], text, sizeof text - 1) <= 0 ? ECANCELED : 0, command[0]);
    close(ends[0]);
    return strtod(text, NULL);
}

static double run_python(const char *row, const struct contender *contender,
                         const struct load *load)
{
    char python[PATH_MAX];
    if (!find_interpreter(python))
        return NAN;
    char duration[24];
    (void)snprintf(duration, sizeof duration, "%lld", (long long)load->duration);
    char tasks[16];
    (void)snprintf(tasks, sizeof tasks, "%u", load->processes);
    struct run run;
    run_begin(&run, contender == &python_fasteners ? &contender_flock : &contender_shmrw);
    const char *lock = contender == &python_fasteners ? contender_file() : contender_lock_name();
    const char *const command[] = {python, "-m",     "python_rows", row, contender->name,
                                   lock,   duration, tasks,         NULL};
    const double figure = read_figure((char *const *)command);
    run_end(&run);
    return figure;
}

static double measure_python_read(const struct contender *contender, const struct load *load)
{
    return run_python("read", contender, load);
}

static double measure_python_writer(const struct contender *contender, const struct load *load)
{
    return run_python("writer", contender, load);
}

static double measure_tasks(const struct contender *contender, const struct load *load)
{
    return run_python("tasks", contender, load);
}

static double measure_threads(const struct contender *contender, const struct load *load)
{
    return run_python("threads", contender, load);
}

// clang-format off
TABLE(90, "Python",
    {"an uncontended read block", "us", measure_python_read,
     {&python_multiprocessing, &python_shmrw, &python_fasteners}, {.duration = 200}},
    {"writer's longest wait under four 1 ms readers", "ms", measure_python_writer,
     {&python_fasteners, &python_shmrw}, {.duration = 1000}},
    {"1,000 tasks, 8 at a time", "us a task", measure_tasks,
     {&python_asyncio, &python_shmrw}, {.processes = 1000}},
    {"10,000 tasks, 8 at a time", "us a task", measure_tasks,
     {&python_asyncio, &python_shmrw}, {.processes = 10000}},
    {"the most threads under 10,000 tasks", "threads", measure_threads,
     {&python_asyncio, &python_shmrw}, {.processes = 10000}})
// clang-format on
