/* Giving up the processor after an unlock, to break a convoy or to keep one from forming. */
#ifndef SHMRW_CONVOY_H
#define SHMRW_CONVOY_H

#include "protocol/handle.h"

/* A span is the time from an unlock to the next lock call, or from an entry to the next unlock. */
INTERNAL void convoy_begin_span(struct loop_timing *timing);
INTERNAL void convoy_end_span(struct loop_timing *timing);

static inline void convoy_before_release(struct loop_timing *timing)
{
    if (RARELY(timing->since))
        convoy_end_span(timing);
}

/* Returns true if convoy_back_off is due. */
static inline bool convoy_after_release(struct loop_timing *timing)
{
    if (USUALLY(!(timing->contended | timing->countdown)))
        return false;
    return timing->contended || --timing->countdown == 0;
}

/* It may yield the processor, and may begin a span. */
INTERNAL void convoy_back_off(const struct shmrw_handle *handle, struct loop_timing *timing);

#endif
