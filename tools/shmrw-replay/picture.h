/* Showing a record: what the terminal's timeline and the SVG have in common. */
#ifndef REPLAY_PICTURE_H
#define REPLAY_PICTURE_H

#include "record.h"

#include <stdio.h>

enum state { WAITING, READING, WRITING, STATES };

/* How many columns the arrivals and the holds get. */
struct scale {
    const struct record *record;
    unsigned arrivals;
    unsigned holds;
};

/* Fits the record into `room` columns, at least 16. The arrivals are squeezed before the holds. */
struct scale scale_to_fit(const struct record *record, unsigned room);

/* The column at which a step begins. */
unsigned scale_column(const struct scale *scale, unsigned step);

/* Such as "shmrw: 8 processes in 6 batches". Gives its length. */
int print_heading(FILE *file, const struct record *record);

/* A sentence on whether arrival order was kept. */
void print_verdict(FILE *file, const struct record *record);

/* Such as "W1 | R2 R3 | W4", on as many lines of `width` columns as it takes. */
void print_batches(const struct record *record, unsigned width);

/* timeline.c */
void print_timeline(const struct record *record);

/* svg.c: gives 0, or says what failed and gives an exit status. */
int write_svg(const struct record *record, const char *path);

#endif
