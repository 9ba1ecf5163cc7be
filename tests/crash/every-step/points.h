/* Choosing, from the steps of a call, the points at which to stop the victim. */
#ifndef STEP_POINTS_H
#define STEP_POINTS_H

#include "trace.h"

#define POINTS_MAX 16384

/* Just before the nth execution of an instruction. */
struct point {
    uintptr_t address;
    unsigned nth;
    bool after_store; /* the call has changed shared memory by then */
    bool near_store;  /* just before or after such a change */
    bool pause_only;  /* others cannot tell a kill here from one at the previous point */
};

struct points {
    unsigned steps;
    unsigned stores;
    unsigned system_calls;
    bool every_instruction;
    unsigned count;
    struct point list[POINTS_MAX];
};

/*
 * Takes the points before and after each store, and after each system call: in between, the victim
 * changes nothing that others can see. It may read there, though. So with `every_instruction` it
 * also takes each one of the library's, in the first rounds of any loop.
 */
void points_choose(struct points *points, const struct step *steps, size_t count,
                   bool every_instruction);

/* Prints the file and the offset in it, as addr2line takes them. */
void point_print(const struct point *point);

#endif
