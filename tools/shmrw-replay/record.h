/*
 * An order, and the result of playing it, with one row for each process. Time is counted in steps.
 * Process i arrives at step i. Each step from `count` on ends when the holders leave or somebody
 * else gets in.
 */
#ifndef REPLAY_RECORD_H
#define REPLAY_RECORD_H

#include "workers.h"

struct row {
    bool writes;
    char label[LABEL_SIZE];
    unsigned entered; /* it held the lock from this step */
    unsigned left;    /* to just before this one */
    unsigned batch;   /* counted from 1; 0 until it has entered */
};

struct record {
    const struct algorithm *algorithm;
    struct row rows[WORKERS_MAX];
    unsigned count;
    unsigned holds; /* the steps after the arrivals */
    unsigned batches;
};

/* order.c: adds a row for each letter, or exits with a usage error. */
void order_append(struct record *record, const char *text);

/* play.c: plays the order, and fills in the results. Call controller_open first. */
void play(struct record *record);

#endif
