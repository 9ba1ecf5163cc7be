/* The processor time of shell tools that only wait. */
#include "measure.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <shmrw.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define CHILDREN "/proc/thread-self/children"

/* A script that is killed during a step. The step lasts until its input is closed. */
#define KILLED_SCRIPT "exec 3<&0; cat <&3 & kill $$"

/* Starts tools that end with the caller. Each says one line on the pipe, which this waits for. */
static void start_tools(char *const command[], unsigned count)
{
    int input[2];
    int messages[2];
    must_call(pipe2(input, O_CLOEXEC), "pipe");
    must_call(pipe2(messages, O_CLOEXEC), "pipe");
    for (unsigned i = 0; i < count; i++) {
        if (must_call(fork(), "fork") != 0)
            continue;
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        dup2(input[0], STDIN_FILENO);
        dup2(messages[1], STDERR_FILENO);
        must_call(execvp(command[0], command), command[0]);
    }
    close(messages[1]);
    for (char byte = 0; count > 0; count -= byte == '\n')
        must(read(messages[0], &byte, 1) == 1 ? 0 : ECANCELED, command[0]);
}

static int64_t processor_time_of_children(void)
{
    FILE *list = fopen(CHILDREN, "re");
    must(list ? 0 : errno, CHILDREN);
    int64_t total = 0;
    char *word = NULL;
    for (size_t room = 0; getdelim(&word, &room, ' ', list) > 0;) {
        clockid_t clock = 0;
        struct timespec used;
        must(clock_getcpuclockid((pid_t)strtol(word, NULL, 10), &clock), "clock_getcpuclockid");
        must_call(clock_gettime(clock, &used), "clock_gettime");
        total += used.tv_sec * SECOND + used.tv_nsec;
    }
    free(word);
    (void)fclose(list);
    return total;
}

/* Its result is in millionths of a core. */
static void time_children(struct worker *self, const struct load *load)
{
    sleep_for(load->duration / 2);
    const int64_t start = now();
    const int64_t before = processor_time_of_children();
    sleep_for(load->duration);
    self->result = (processor_time_of_children() - before) * 1000000 / (now() - start);
}

static void fill_slots_and_wait(const struct run *run, struct worker *self, const void *load)
{
    (void)run;
    int error = 0;
    for (shmrw_t *handle = NULL; !error;)
        error = shmrw_open(&handle, contender_lock_name(), 0, NULL);
    must(error == EUSERS ? 0 : error, "shmrw_open");

    /* Printing does not create the lock, so one that outlives the run leaves nothing. */
    char *const command[] = {"shmrw-reader", "--verbose", (char *)contender_lock_name(), NULL};
    start_tools(command, ((const struct load *)load)->processes);
    time_children(self, load);
}

static void kill_scripts_and_wait(const struct run *run, struct worker *self, const void *argument)
{
    (void)run;
    const struct load *load = argument;
    must_call(prctl(PR_SET_CHILD_SUBREAPER, 1), "prctl"); /* to adopt the supervisors */
    char *const command[] = {
        "shmrw-reader", (char *)contender_lock_name(), "sh", "-c", KILLED_SCRIPT, NULL};
    start_tools(command, load->processes);
    for (unsigned i = 0; i < load->processes; i++)
        must_call(wait(NULL), "wait");
    time_children(self, load);
}

/* On a full lock of the default size, 800 tools would take minutes to start. */
static void create_small(void *memory)
{
    contender_shmrw.create(memory);
    contender_shmrw.destroy(memory);
    shmrw_t *lock = NULL;
    const struct shmrw_options options = {.slots = 256};
    must(shmrw_open(&lock, contender_lock_name(), SHMRW_CREATE, &options), "shmrw_open");
    must(shmrw_close(lock), "shmrw_close");
}

static double measure_tools(worker_task *task, const struct load *load)
{
    if (access(CHILDREN, R_OK) != 0)
        return NAN;
    struct contender small = contender_shmrw;
    small.create = create_small;
    struct run run;
    run_begin(&run, &small);
    const struct worker *parent = run_add(&run, task, load);
    run_start(&run);
    run_join(&run);
    const double percent = (double)parent->result / 10000;
    run_end(&run);
    return percent;
}

static double measure_slot_waiters(const struct contender *contender, const struct load *load)
{
    (void)contender;
    return measure_tools(fill_slots_and_wait, load);
}

static double measure_supervisors(const struct contender *contender, const struct load *load)
{
    (void)contender;
    return measure_tools(kill_scripts_and_wait, load);
}

// clang-format off
TABLE(72, "Waiting tools",
    {"processor time of 800 tools that wait for one of 256 slots", "% of a core", measure_slot_waiters,
     {&contender_shmrw}, {800, .duration = 4000}},
    {"processor time of 200 supervisors that wait for steps", "% of a core", measure_supervisors,
     {&contender_shmrw}, {200, .duration = 4000}})
// clang-format on
