/* The benchmark: its options, and the report. shmrw-speed(7) describes the method. */
#include "measure.h"

#include <fnmatch.h>
#include <getopt.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sysexits.h>
#include <unistd.h>

#define ROUNDS_MAX  99
#define PERCENT_MAX 1000

struct settings {
    unsigned rounds;
    int64_t percent;    /* of each row's duration */
    unsigned entrants;  /* how many of each row's contenders take part */
    char *const *words; /* which choose the rows; ends with NULL */
};

static struct table *tables;

void table_register(struct table *table)
{
    struct table **link = &tables;
    while (*link && (*link)->position <= table->position)
        link = &(*link)->next;
    table->next = *link;
    *link = table;
}

static int compare_figures(const void *left, const void *right)
{
    const double a = *(const double *)left;
    const double b = *(const double *)right;
    return (a > b) - (a < b);
}

void sort_figures(double *figures, unsigned count)
{
    qsort(figures, count, sizeof *figures, compare_figures);
}

double median(double *figures, unsigned count)
{
    sort_figures(figures, count);
    return (figures[(count - 1) / 2] + figures[count / 2]) / 2;
}

/* Each round has its own ratio, which a slow spell of the machine changes little. */
static double median_ratio(const double *figures, const double *baseline, unsigned rounds)
{
    double ratios[ROUNDS_MAX];
    for (unsigned round = 0; round < rounds; round++)
        ratios[round] = figures[round] / baseline[round];
    return median(ratios, rounds);
}

static void report(const struct row *row, const struct settings *settings,
                   double figures[CONTENDERS_MAX][ROUNDS_MAX])
{
    const char *baseline_name = row->contenders[0]->name;
    const unsigned rounds = settings->rounds;
    for (unsigned i = 0; i < settings->entrants; i++) {
        if (!row->contenders[i])
            continue;
        double sorted[ROUNDS_MAX];
        memcpy(sorted, figures[i], sizeof sorted);
        const double middle = median(sorted, rounds);
        const double ratio = median_ratio(figures[i], figures[0], rounds);
        printf("  %-14s", row->contenders[i]->name);
        if (isnan(middle))
            printf(" cannot run here");
        else
            printf(" %10.3f  (%9.3f to %9.3f)", middle, sorted[0], sorted[rounds - 1]);
        if (i > 0 && !isnan(ratio))
            printf("  %7.3f x %s", ratio, baseline_name);
        putchar('\n');
    }
}

/* The contenders alternate within a round, so that a slow spell of the machine hits them all. */
static void measure_row(const struct row *row, const struct settings *settings)
{
    static double figures[CONTENDERS_MAX][ROUNDS_MAX];
    const bool progress = isatty(STDERR_FILENO);
    struct load load = row->load;
    load.duration = load.duration * MILLISECOND * settings->percent / 100;
    printf("%s [%s]\n", row->title, row->unit);
    (void)fflush(stdout);
    for (unsigned round = 0; round < settings->rounds; round++) {
        for (unsigned i = 0; i < settings->entrants; i++) {
            const struct contender *contender = row->contenders[i];
            if (!contender)
                continue;
            if (progress)
                (void)fprintf(stderr, "\r  round %u of %u: %s\033[K", round + 1, settings->rounds,
                              contender->name);
            figures[i][round] = row->measure(contender, &load);
        }
    }
    if (progress)
        (void)fputs("\r\033[K", stderr);
    report(row, settings, figures);
}

static bool chosen(const struct table *table, const struct row *row, char *const *words)
{
    char title[256];
    (void)snprintf(title, sizeof title, "%s: %s", table->title, row->title);
    for (char *const *word = words; *word; word++)
        if (fnmatch(*word, title, 0) == 0 || strstr(title, *word))
            return true;
    return !words[0];
}

/* Returns how many rows were chosen. */
static unsigned measure_table(const struct table *table, const struct settings *settings)
{
    unsigned measured = 0;
    for (size_t i = 0; i < table->size; i++) {
        if (!chosen(table, &table->rows[i], settings->words))
            continue;
        if (measured++ == 0)
            printf("\n== %s ==\n", table->title);
        measure_row(&table->rows[i], settings);
    }
    return measured;
}

static int list_rows(void)
{
    for (const struct table *table = tables; table; table = table->next)
        for (size_t i = 0; i < table->size; i++)
            printf("%s: %s\n", table->title, table->rows[i].title);
    return EXIT_SUCCESS;
}

static int usage(FILE *stream, int status)
{
    (void)fputs("usage: bench [OPTION...] [TEXT...]\n"
                "Runs the rows whose titles contain any TEXT, or match it as a glob; or all rows.\n"
                "  --list       print the titles\n"
                "  --rounds N   runs of each contender, from 1 to 99 (5)\n"
                "  --percent N  of the usual length of a run, from 1 to 1000 (100)\n"
                "  --brief      one short round, to see that it works\n"
                "  --baseline   only each row's baseline and shmrw\n",
                stream);
    return status;
}

/* 0 unless the text is a number from 1 to `most`. */
static unsigned parse_count(const char *text, unsigned most)
{
    char *rest = NULL;
    const unsigned long count = strtoul(text, &rest, 10);
    return *rest || count > most ? 0 : (unsigned)count;
}

int main(int argc, char **argv)
{
    static const struct option options[] = {{"list", no_argument, NULL, 'l'},
                                            {"rounds", required_argument, NULL, 'r'},
                                            {"percent", required_argument, NULL, 'p'},
                                            {"brief", no_argument, NULL, 'q'},
                                            {"baseline", no_argument, NULL, 'b'},
                                            {"help", no_argument, NULL, 'h'},
                                            {0}};
    struct settings settings = {.rounds = 5, .percent = 100, .entrants = CONTENDERS_MAX};
    for (int option = 0; (option = getopt_long(argc, argv, "h", options, NULL)) != -1;) {
        if (option == 'h')
            return usage(stdout, EXIT_SUCCESS);
        if (option == 'l')
            return list_rows();
        if (option == 'r')
            settings.rounds = parse_count(optarg, ROUNDS_MAX);
        if (option == 'p')
            settings.percent = parse_count(optarg, PERCENT_MAX);
        if (option == 'q')
            settings = (struct settings){.rounds = 1, .percent = 5, .entrants = settings.entrants};
        if (option == 'b')
            settings.entrants = 2;
        if (option == '?' || !settings.rounds || !settings.percent)
            return usage(stderr, EX_USAGE);
    }
    settings.words = argv + optind;

    run_clean_up_at_exit();
    printf("Medians of %u interleaved rounds, with the least and the greatest, on %ld cores.\n",
           settings.rounds, sysconf(_SC_NPROCESSORS_ONLN));
    unsigned measured = 0;
    for (const struct table *table = tables; table; table = table->next)
        measured += measure_table(table, &settings);
    if (!measured)
        (void)fputs("bench: no row has such a title; --list prints them\n", stderr);
    return measured ? EXIT_SUCCESS : EX_USAGE;
}
