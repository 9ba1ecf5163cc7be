/* Noticing that a holder or a waiter has died: which waiter probes whom, and when. */
#ifndef SHMRW_DEATH_DETECTION_H
#define SHMRW_DEATH_DETECTION_H

#include "os/clock.h"
#include "protocol/queue.h"

/* The longest that anybody sleeps without looking around. It bounds what a death can cost. */
#define LONGEST_SLEEP (1100 * MILLISECOND)

struct detection {
    int64_t began_at;
    int64_t probed_at;
    unsigned next_reader; /* where a limited reader goes on probing */
};

/* Whether the waiter sleeps long, and so must ask its predecessor to wake it. */
INTERNAL bool detection_sleeps_long(const struct detection *detection, const struct view *view);

/* When its next probe is due. */
INTERNAL int64_t detection_next_probe(const struct detection *detection, const struct view *view);

/* Clears away the dead. If it finds one, the next probe is due at once. */
INTERNAL void detection_probe(struct shmrw_handle *handle, struct detection *detection,
                              const struct view *view, int64_t now);

#endif
