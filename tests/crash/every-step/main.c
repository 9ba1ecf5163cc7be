/*
 * A kill at every step, and a pause. For each scene, a survey lists the points of the victim's
 * call. Then for each point, trials on new locks stop the victim there, let others act, and kill it
 * or let it go on. Most of a trial is waiting, so several directors, each a process with a lock of
 * its own, run them at once.
 *
 *     step [--thorough] PREFIX     the scenes whose names start so
 *
 * Each point gets one of the scene's sequels, in rotation. One just before a store gets the first,
 * which is the likeliest to make that store stale. With --thorough every instruction is a point,
 * and those next to a store get every sequel. The report stars a scene whose points are every
 * instruction.
 */
#include "processes.h"
#include "trial.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define DIRECTORS 12
#define JOBS_MAX  (1 << 20)

#define EXIT_UNSUPPORTED 77

struct progress {
    const struct scene *scene;
    unsigned trials;
    atomic_uint ended;
    atomic_uint reached[FATES];
    struct points points;
};

struct job {
    struct progress *progress;
    const struct point *point; /* NULL for the survey */
    enum fate fate;
    const char *sequel;
};

/* The directors take jobs from here. */
static struct board {
    atomic_bool failed;
    atomic_uint taken;
    unsigned count;
    const struct job *in_hand[DIRECTORS];
    struct job jobs[JOBS_MAX];
} * board;

static bool thorough;

static void report_failure(const struct job *job)
{
    printf("%s failed", job->progress->scene->name);
    if (job->point) {
        printf(": %s with sequel %s, at ", job->fate == FATE_KILL ? "kill" : "pause", job->sequel);
        point_print(job->point);
    }
    printf("\n");
    board->failed = true;
}

/* A few points may be missed: how long a directory is, for one, differs from run to run. */
static void report_scene(const struct progress *progress)
{
    const struct scene *scene = progress->scene;
    const struct points *points = &progress->points;
    const unsigned reached = progress->reached[FATE_KILL] + progress->reached[FATE_PAUSE];
    printf("%-24s %5u steps %3u stores %3u system calls %4u points%c %4u kills %4u pauses "
           "%u missed\n",
           scene->name, points->steps, points->stores, points->system_calls, points->count,
           points->every_instruction ? '*' : ' ', progress->reached[FATE_KILL],
           progress->reached[FATE_PAUSE], progress->trials - reached);
    if (points->stores < scene->stores || points->system_calls < scene->system_calls ||
        reached < progress->trials * 3 / 4) {
        printf("%s failed: too few points were found or reached\n", scene->name);
        board->failed = true;
    }
    (void)fflush(stdout);
}

static void do_job(const struct job *job)
{
    struct progress *progress = job->progress;
    if (!job->point) {
        trial_survey(progress->scene, thorough, &progress->points);
        return;
    }
    progress->reached[job->fate] += trial_run(progress->scene, job->point, job->fate, job->sequel);
    if (++progress->ended == progress->trials)
        report_scene(progress);
}

__attribute__((noreturn)) static void direct(unsigned director)
{
    char name[SHMRW_NAME_MAX];
    (void)snprintf(name, sizeof name, "%s%02u", lock_name(), director);
    CHECK(setenv("LOCK", name, 1) == 0);
    for (unsigned next; !board->failed && (next = board->taken++) < board->count;) {
        board->in_hand[director] = &board->jobs[next];
        do_job(&board->jobs[next]);
    }
    cast_end();
    _exit(0);
}

static void post_job(struct job job)
{
    CHECK(board->count < JOBS_MAX);
    board->jobs[board->count++] = job;
}

static void do_all_jobs(void)
{
    CHECK(board->count > 0);
    pid_t directors[DIRECTORS];
    for (unsigned i = 0; i < DIRECTORS; i++)
        if ((directors[i] = fork_child()) == 0)
            direct(i);
    for (int status = 0, pid; (pid = wait(&status)) > 0;)
        for (unsigned i = 0; i < DIRECTORS; i++)
            if (directors[i] == pid && status != 0)
                report_failure(board->in_hand[i]);
    board->taken = board->count = 0;
}

static unsigned count_sequels(const struct scene *scene)
{
    unsigned count = 0;
    while (scene->sequels[count])
        count++;
    return count;
}

static void post_trials_at(struct progress *progress, const struct point *point, const char *sequel)
{
    post_job((struct job){progress, point, FATE_PAUSE, sequel});
    if (!point->pause_only)
        post_job((struct job){progress, point, FATE_KILL, sequel});
    progress->trials += point->pause_only ? 1 : FATES;
}

static void post_trials(struct progress *progress)
{
    const char *const *sequels = progress->scene->sequels;
    const unsigned count = count_sequels(progress->scene);
    unsigned turn = 0;
    CHECK(count > 0 && progress->points.count > 0);
    for (unsigned i = 0; i < progress->points.count; i++) {
        const struct point *point = &progress->points.list[i];
        if (thorough && point->crucial) {
            for (unsigned each = 0; each < count; each++)
                post_trials_at(progress, point, sequels[each]);
        } else {
            post_trials_at(progress, point, sequels[point->pause_only ? 0 : turn++ % count]);
        }
    }
}

int main(int argc, char **argv)
{
    thorough = argc > 1 && strcmp(argv[1], "--thorough") == 0;
    if (argc != 2 + thorough)
        FAIL("usage: step [--thorough] PREFIX");
    if (!trace_is_possible()) {
        puts("step can trace on x86-64 only");
        return EXIT_UNSUPPORTED;
    }
    /* A process's first open takes steps that later ones do not. */
    OK(shmrw_close(open_lock(0, NULL)));
    OK(shmrw_unlink(lock_name(), 0));

    board = shared_memory(sizeof *board);
    struct progress *chosen = shared_memory(scene_count * sizeof *chosen);
    size_t count = 0;
    for (const struct scene *scene = scenes; scene < scenes + scene_count; scene++) {
        if (strstr(scene->name, argv[argc - 1]) != scene->name)
            continue;
        chosen[count].scene = scene;
        post_job((struct job){.progress = &chosen[count++]});
    }
    do_all_jobs();
    if (board->failed)
        return 1;
    for (size_t i = 0; i < count; i++)
        post_trials(&chosen[i]);
    do_all_jobs();
    return board->failed;
}
