/* Stepping aside after an unlock, to break a convoy. */
#ifndef SHMRW_CONVOY_H
#define SHMRW_CONVOY_H

#include "protocol/handle.h"

/* A span is the time from an unlock to the next call, or from an entry to the next unlock. */
INTERNAL void convoy_begin_span(struct loop_timing *loop_timing);
INTERNAL void convoy_end_span(struct loop_timing *loop_timing);

/* Call after releasing the lock, if pace.crowded is set. It begins a span. */
INTERNAL void convoy_back_off(struct shmrw_handle *handle);

#endif
