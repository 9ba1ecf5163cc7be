/* The benchmark: its table of rows, and the report. shmrw-speed(7) describes the method. */
#include "measure.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ROUNDS_MAX 99

#define ONLY(id) (1U << (id))
#define ALL      ((1U << CONTENDERS) - 1)
/* Where nobody is woken, NOYIELD changes nothing. */
#define ALL_BUT_NOYIELD (ALL & ~ONLY(SHMRW_WITH_NOYIELD))
#define BOTH_SHMRW      (ONLY(SHMRW) | ONLY(SHMRW_WITH_NOYIELD))
#define MAIN_RIVALS     (BOTH_SHMRW | ONLY(GLIBC) | ONLY(TURNSTILE))

struct row {
    const char *title;
    const char *unit;
    measure *run;
    unsigned contenders;
    enum contender_id baseline;
    struct load load; /* its duration in milliseconds */
};

#define THROUGHPUT "million turns/s", measure_throughput

// clang-format off
static const struct row rows[] = {
    {"1 process, reading", THROUGHPUT, ALL_BUT_NOYIELD, GLIBC, {1, 0, .duration = 100}},
    {"1 process, writing", THROUGHPUT, ALL_BUT_NOYIELD, GLIBC, {1, 100, .duration = 100}},
    {"1 process, writing, 200 idle handles",
     THROUGHPUT, ONLY(SHMRW), SHMRW, {1, 100, .idle_handles = 200, .duration = 100}},
    {"2 processes, reading", THROUGHPUT, ALL_BUT_NOYIELD, GLIBC, {2, 0, .duration = 150}},
    {"2 processes, 5% writes", THROUGHPUT, ALL, GLIBC, {2, 5, .duration = 150}},
    {"2 processes, 50% writes", THROUGHPUT, ALL, GLIBC, {2, 50, .duration = 150}},
    {"8 processes, 5% writes", THROUGHPUT, ALL, GLIBC, {8, 5, .duration = 200}},
    {"8 processes, 50% writes", THROUGHPUT, ALL, GLIBC, {8, 50, .duration = 200}},
    {"64 processes, 5% writes", THROUGHPUT, ALL, GLIBC, {64, 5, .duration = 400}},
    {"640 processes, 5% writes", THROUGHPUT, MAIN_RIVALS, TURNSTILE, {640, 5, .duration = 1500}},
    {"8 processes, 5% writes, 2 busy strangers",
     THROUGHPUT, MAIN_RIVALS, GLIBC, {8, 5, .busy = 2, .duration = 300}},
    {"2 processes, 50% writes, 2 busy strangers",
     THROUGHPUT, MAIN_RIVALS, GLIBC, {2, 50, .busy = 2, .duration = 300}},
    {"8 processes, 5% writes, one core",
     THROUGHPUT, MAIN_RIVALS, GLIBC, {8, 5, .one_core = true, .duration = 300}},
    {"worst turn, 64 processes, 5% writes",
     "ms", measure_worst_turn, MAIN_RIVALS, GLIBC, {64, 5, .duration = 1000}},
    {"writer's worst wait under four 1 ms readers",
     "ms", measure_writer_wait, ONLY(SHMRW) | ONLY(GLIBC) | ONLY(FLOCK) | ONLY(TURNSTILE), TURNSTILE,
     {4, .hold = MILLISECOND, .pause = 5 * MILLISECOND, .duration = 400}},
    {"unlock of one who locks every 2 ms, beside 8 processes",
     "us", measure_bystander, BOTH_SHMRW, SHMRW_WITH_NOYIELD,
     {8, 5, .pause = 2 * MILLISECOND, .duration = 400}},
    {"unlock of one who holds for 2 ms, beside 8 processes",
     "us", measure_bystander, BOTH_SHMRW, SHMRW_WITH_NOYIELD,
     {8, 5, .hold = 2 * MILLISECOND, .duration = 400}},
    {"from a holder's SIGKILL to its waiter's entry",
     "ms", measure_recovery, ONLY(SHMRW) | ONLY(FLOCK), FLOCK, {.pause = 12 * MILLISECOND}},
    {"processor time of 1 blocked waiter",
     "% of a core", measure_waiting_cpu, ONLY(SHMRW), SHMRW, {1, 100, .duration = 400}},
    {"processor time of 600 blocked waiters",
     "% of a core", measure_waiting_cpu, ONLY(SHMRW), SHMRW, {600, 50, .duration = 3300}},
    {"running true under the shell tool",
     "ms", measure_command, ONLY(SHMRW) | ONLY(FLOCK), FLOCK, {.duration = 200}},
    {"shared memory of a lock with 1024 slots",
     "bytes a slot", measure_slot_bytes, ONLY(SHMRW), SHMRW, {0}},
};
// clang-format on

struct settings {
    unsigned rounds;
    int64_t percent;     /* of each row's duration */
    unsigned contenders; /* besides each row's baseline */
};

static int compare_figures(const void *left, const void *right)
{
    const double a = *(const double *)left;
    const double b = *(const double *)right;
    return (a > b) - (a < b);
}

double median(double *figures, unsigned count)
{
    qsort(figures, count, sizeof *figures, compare_figures);
    return (figures[(count - 1) / 2] + figures[count / 2]) / 2;
}

static const struct contender *entrant(const struct row *row, const struct settings *settings,
                                       enum contender_id id)
{
    const unsigned wanted = (row->contenders & settings->contenders) | ONLY(row->baseline);
    return wanted & ONLY(id) ? contender_get(id) : NULL;
}

static void report(const struct row *row, const struct settings *settings,
                   double figures[CONTENDERS][ROUNDS_MAX])
{
    const double baseline = median(figures[row->baseline], settings->rounds);
    for (enum contender_id id = 0; id < CONTENDERS; id++) {
        const struct contender *contender = entrant(row, settings, id);
        if (!contender)
            continue;
        const double middle = median(figures[id], settings->rounds);
        printf("  %-22s %9.3f  (%8.3f to %8.3f)", contender->name, middle, figures[id][0],
               figures[id][settings->rounds - 1]);
        if (id != row->baseline)
            printf("  %7.3f x %s", middle / baseline, contender_get(row->baseline)->name);
        putchar('\n');
    }
}

/* The contenders take turns within a round, so that a slow spell of the machine hits them all. */
static void run_row(const struct row *row, const struct settings *settings)
{
    static double figures[CONTENDERS][ROUNDS_MAX];
    const bool progress = isatty(STDERR_FILENO);
    struct load load = row->load;
    load.duration = load.duration * MILLISECOND * settings->percent / 100;
    printf("\n%s [%s]\n", row->title, row->unit);
    (void)fflush(stdout);
    for (unsigned round = 0; round < settings->rounds; round++) {
        for (enum contender_id id = 0; id < CONTENDERS; id++) {
            const struct contender *contender = entrant(row, settings, id);
            if (!contender)
                continue;
            if (progress)
                (void)fprintf(stderr, "\r  round %u of %u: %s\033[K", round + 1, settings->rounds,
                              contender->name);
            figures[id][round] = row->run(contender, &load);
        }
    }
    if (progress)
        (void)fputs("\r\033[K", stderr);
    report(row, settings, figures);
}

static bool chosen(const struct row *row, char *const *words)
{
    for (char *const *word = words; *word; word++)
        if (strstr(row->title, *word))
            return true;
    return !words[0];
}

static int usage(FILE *stream, int status)
{
    (void)fputs("usage: bench [OPTION...] [TEXT...]\n"
                "Runs the rows whose titles contain any TEXT, or all of them.\n"
                "  --rounds N   runs of each contender, from 1 to 99 (5)\n"
                "  --brief      one short round, to see that it works\n"
                "  --baseline   only shmrw and each row's baseline\n",
                stream);
    return status;
}

int main(int argc, char **argv)
{
    static const struct option options[] = {{"rounds", required_argument, NULL, 'r'},
                                            {"brief", no_argument, NULL, 'q'},
                                            {"baseline", no_argument, NULL, 'b'},
                                            {"help", no_argument, NULL, 'h'},
                                            {0}};
    struct settings settings = {.rounds = 5, .percent = 100, .contenders = ALL};
    for (int option = 0; (option = getopt_long(argc, argv, "h", options, NULL)) != -1;) {
        char *rest = "";
        if (option == 'h')
            return usage(stdout, EXIT_SUCCESS);
        if (option == 'r')
            settings.rounds = (unsigned)strtoul(optarg, &rest, 10);
        if (option == 'q')
            settings = (struct settings){1, 10, settings.contenders};
        if (option == 'b')
            settings.contenders = ONLY(SHMRW);
        if (option == '?' || *rest || settings.rounds < 1 || settings.rounds > ROUNDS_MAX)
            return usage(stderr, 64);
    }

    crew_clean_up_at_exit();
    printf("Medians of %u interleaved rounds, with the least and the greatest, on %ld cores.\n",
           settings.rounds, sysconf(_SC_NPROCESSORS_ONLN));
    unsigned ran = 0;
    for (size_t i = 0; i < sizeof rows / sizeof *rows; i++) {
        if (chosen(&rows[i], argv + optind)) {
            run_row(&rows[i], &settings);
            ran++;
        }
    }
    return ran ? EXIT_SUCCESS : usage(stderr, 64);
}
