/*
 * Kills or pauses a process, the victim, at every step of a call. For each test case, a survey
 * single-steps the victim's call and lists the points at which to stop it. Then for each point,
 * trials on new locks stop the victim there, let other processes act, and kill or resume it. Most
 * of a trial is waiting, so several runner processes, each with its own lock, run trials at once.
 *
 *     every-step [--thorough] [--old-victim | --old-others] PREFIX
 *
 * It runs the cases whose names start with PREFIX. The --old options make the victim, or the other
 * processes, use an earlier release: see library.h.
 * In a trial with no death, waiters do not wake by themselves, so a lost wake-up fails the trial.
 *
 * Each point gets one of the case's continuations, in rotation. A point just before a store gets
 * the first, which is the likeliest to make that store stale. With --thorough every instruction is
 * a point, and those next to a store get every continuation. In the report, a star marks a case
 * that was stopped at every instruction.
 */
#include "processes.h"
#include "trial.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define RUNNERS  12
#define JOBS_MAX (1 << 20)

/* The wait for a traced victim has no time limit of its own. */
#define JOB_SECONDS_MAX 300

#define EXIT_UNSUPPORTED 77

struct progress {
    const struct test_case *test_case;
    unsigned trials;
    atomic_uint ended;
    atomic_uint reached[FAULTS];
    struct points points;
};

struct job {
    struct progress *progress;
    const struct point *point; /* NULL for the survey */
    enum fault fault;
    const char *continuation;
};

/* The runners take jobs from here. */
static struct job_queue {
    atomic_bool failed;
    atomic_uint taken;
    unsigned count;
    const struct job *current[RUNNERS];
    struct job jobs[JOBS_MAX];
} * job_queue;

static bool thorough;

static void report_failure(const struct job *job)
{
    printf("%s failed", job->progress->test_case->name);
    if (job->point) {
        printf(": %s with continuation %s, at ", job->fault == FAULT_KILL ? "kill" : "pause",
               job->continuation);
        point_print(job->point);
    }
    printf("\n");
    job_queue->failed = true;
}

/* A few points may be missed, since some loops vary from run to run, as over a directory. */
static void report_case(const struct progress *progress)
{
    const struct test_case *test_case = progress->test_case;
    const struct points *points = &progress->points;
    const unsigned reached = progress->reached[FAULT_KILL] + progress->reached[FAULT_PAUSE];
    printf("%-26s %5u steps %3u stores %3u system calls %4u points%c %4u kills %4u pauses "
           "%u missed\n",
           test_case->name, points->steps, points->stores, points->system_calls, points->count,
           points->every_instruction ? '*' : ' ', progress->reached[FAULT_KILL],
           progress->reached[FAULT_PAUSE], progress->trials - reached);
    const bool wakes_nobody = is_release_1_0(victims_library) && case_has_new_sleeper(test_case);
    if (points->stores < test_case->stores ||
        (points->system_calls < test_case->system_calls && !wakes_nobody) ||
        reached < progress->trials * 3 / 4) {
        printf("%s failed: too few points were found or reached\n", test_case->name);
        job_queue->failed = true;
    }
    (void)fflush(stdout);
}

static void do_job(const struct job *job)
{
    struct progress *progress = job->progress;
    if (!job->point) {
        trial_survey(progress->test_case, thorough, &progress->points);
        return;
    }
    progress->reached[job->fault] +=
        trial_run(progress->test_case, job->point, job->fault, job->continuation);
    if (++progress->ended == progress->trials)
        report_case(progress);
}

__attribute__((noreturn)) static void run_jobs(unsigned runner)
{
    char name[SHMRW_NAME_MAX];
    (void)snprintf(name, sizeof name, "%s%02u", lock_name(), runner);
    CHECK(setenv("LOCK", name, 1) == 0);
    for (unsigned next; !job_queue->failed && (next = job_queue->taken++) < job_queue->count;) {
        job_queue->current[runner] = &job_queue->jobs[next];
        alarm(JOB_SECONDS_MAX);
        do_job(&job_queue->jobs[next]);
    }
    processes_end();
    _exit(0);
}

static void post_job(struct job job)
{
    CHECK(job_queue->count < JOBS_MAX);
    job_queue->jobs[job_queue->count++] = job;
}

static void do_all_jobs(void)
{
    CHECK(job_queue->count > 0);
    pid_t runners[RUNNERS];
    for (unsigned i = 0; i < RUNNERS; i++)
        if ((runners[i] = fork_child()) == 0)
            run_jobs(i);
    for (int status = 0, pid; (pid = wait(&status)) > 0;)
        for (unsigned i = 0; i < RUNNERS; i++)
            if (runners[i] == pid && status != 0)
                report_failure(job_queue->current[i]);
    job_queue->taken = job_queue->count = 0;
}

static unsigned count_continuations(const struct test_case *test_case)
{
    unsigned count = 0;
    while (test_case->continuations[count])
        count++;
    return count;
}

static void post_trials_at(struct progress *progress, const struct point *point,
                           const char *continuation)
{
    /* A victim that is killed never handles its signal. */
    const bool pause_only = point->pause_only || strchr(continuation, 'I');
    post_job((struct job){progress, point, FAULT_PAUSE, continuation});
    if (!pause_only)
        post_job((struct job){progress, point, FAULT_KILL, continuation});
    progress->trials += pause_only ? 1 : FAULTS;
}

static void post_trials(struct progress *progress)
{
    const char *const *continuations = progress->test_case->continuations;
    const unsigned count = count_continuations(progress->test_case);
    unsigned rotation = 0;
    CHECK(count > 0 && progress->points.count > 0);
    for (unsigned i = 0; i < progress->points.count; i++) {
        const struct point *point = &progress->points.list[i];
        if (thorough && point->near_store) {
            for (unsigned each = 0; each < count; each++)
                post_trials_at(progress, point, continuations[each]);
        } else {
            post_trials_at(progress, point,
                           continuations[point->pause_only ? 0 : rotation++ % count]);
        }
    }
}

static const char *parse_arguments(int argc, char **argv)
{
    int next = 1;
    for (; next < argc && argv[next][0] == '-'; next++) {
        if (strcmp(argv[next], "--thorough") == 0)
            thorough = true;
        else if (strcmp(argv[next], "--old-victim") == 0)
            victims_library = earlier_release();
        else if (strcmp(argv[next], "--old-others") == 0)
            others_library = earlier_release();
        else
            break;
    }
    if (next != argc - 1 || argv[next][0] == '-')
        FAIL("usage: every-step [--thorough] [--old-victim | --old-others] PREFIX");
    return argv[next];
}

/* A process's first open takes steps that later ones do not. */
static void warm_up(void)
{
    shmrw_t *lock = NULL;
    OK(victims_library->open(&lock, lock_name(), create_flags(), NULL));
    OK(victims_library->close(lock));
    OK(victims_library->unlink(lock_name(), 0));
}

static bool case_is_chosen(const struct test_case *test_case, const char *prefix)
{
    const bool mixed = victims_library != others_library;
    return case_in_group(test_case, prefix) &&
           !(mixed && (case_uses_stripe(test_case) || case_is_anonymous(test_case))) &&
           (!is_release_1_0(victims_library) || !case_needs_new_victim(test_case));
}

int main(int argc, char **argv)
{
    const char *prefix = parse_arguments(argc, argv);
    if (!trace_is_possible()) {
        puts("every-step can trace on x86-64 only");
        return EXIT_UNSUPPORTED;
    }
    warm_up();

    job_queue = shared_memory(sizeof *job_queue);
    struct progress *chosen = shared_memory(test_case_count * sizeof *chosen);
    size_t count = 0;
    for (const struct test_case *test_case = test_cases; test_case < test_cases + test_case_count;
         test_case++) {
        if (!case_is_chosen(test_case, prefix))
            continue;
        chosen[count].test_case = test_case;
        post_job((struct job){.progress = &chosen[count++]});
    }
    do_all_jobs();
    if (job_queue->failed)
        return 1;
    for (size_t i = 0; i < count; i++)
        post_trials(&chosen[i]);
    do_all_jobs();
    return job_queue->failed;
}
