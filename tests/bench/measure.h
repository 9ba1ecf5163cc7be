/*
 * The benchmark is a list of tables, which are those of shmrw-speed(7). To add one, put a new C
 * file into this folder with its measures and a TABLE; footprint.c is a short example.
 */
#ifndef BENCH_MEASURE_H
#define BENCH_MEASURE_H

#include "workers.h"

#include <stddef.h>

#define CONTENDERS_MAX 8

/* The parameters of a row. Each measure reads those that it needs. */
struct load {
    unsigned processes;
    unsigned write_percent; /* in a busy loop, 0 and 100 also mean no work in or out of the lock */
    unsigned idle_handles;  /* of shmrw, each of which has read once */
    unsigned busy;          /* unrelated processes that only burn processor time */
    unsigned stripes;
    bool one_core;
    size_t bytes;     /* of a value */
    int64_t hold;     /* ns for which a process sleeps with the lock held */
    int64_t pause;    /* ns for which it sleeps between acquisitions or requests */
    int64_t duration; /* written in ms in a row; a measure gets it in ns, scaled by --percent */
};

/* Makes one run of one contender. Returns its figure, or NAN if it cannot run on this machine. */
typedef double measure(const struct contender *contender, const struct load *load);

struct row {
    const char *title;
    const char *unit;
    measure *measure;
    const struct contender *contenders[CONTENDERS_MAX]; /* the baseline, shmrw, then any others */
    struct load load;
};

struct table {
    unsigned position; /* tables are run in ascending order of this */
    const char *title;
    const struct row *rows;
    size_t size;
    struct table *next;
};

void table_register(struct table *table);

/* Adds a table to the benchmark. The arguments after the title are the initializers of its rows. */
#define TABLE(position, title, ...)                                                                \
    __attribute__((constructor)) static void register_table_##position(void)                       \
    {                                                                                              \
        static const struct row rows[] = {__VA_ARGS__};                                            \
        static struct table table = {position, title, rows, sizeof rows / sizeof *rows, NULL};     \
        table_register(&table);                                                                    \
    }

/* Of processes that lock as fast as they can: a row's unit and measure. */
#define THROUGHPUT "million acquisitions/s", measure_throughput
measure measure_throughput;

void sort_figures(double *figures, unsigned count);

/* It sorts the figures too. */
double median(double *figures, unsigned count);

#endif
