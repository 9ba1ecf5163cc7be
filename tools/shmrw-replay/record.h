/*
 * An order, and what came of playing it. Time is counted in steps. Part i arrives at step i. Each
 * step from `count` on is a turn, and ends when the holders leave or somebody else gets in.
 */
#ifndef REPLAY_RECORD_H
#define REPLAY_RECORD_H

#include "cast.h"

struct part {
    bool writes;
    char label[LABEL_SIZE];
    unsigned entered; /* it held the lock from this step */
    unsigned left;    /* to just before this one */
    unsigned batch;   /* counted from 1; 0 until it has entered */
};

struct record {
    const struct algorithm *algorithm;
    struct part parts[CAST_MAX];
    unsigned count;
    unsigned turns;
    unsigned batches;
};

/* order.c: adds a part for each letter, or exits with a usage error. */
void order_append(struct record *record, const char *text);

/* play.c: plays the parts through the algorithm, and fills in the rest. The stage must be open. */
void play(struct record *record);

#endif
