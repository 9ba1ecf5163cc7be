/* Looking out for the dead: which waiter probes whom, and when. */
#ifndef SHMRW_WATCH_H
#define SHMRW_WATCH_H

#include "clock.h"
#include "queue.h"

/* The longest that anybody sleeps without looking around. It bounds what a death can cost. */
#define WATCH_DOZE (1100 * MILLISECOND)

struct watch {
    int64_t began_at;
    int64_t probed_at;
};

/* Whether the waiter sleeps long, and so must ask its leader to wake it. */
INTERNAL bool watch_dozes(const struct watch *watch, const struct view *view);

/* When its next probe is due. */
INTERNAL int64_t watch_next(const struct watch *watch, const struct view *view);

/* Clears away the dead. If it finds one, the next probe is due at once, so a row of them goes. */
INTERNAL void watch_probe(struct shmrw_handle *handle, struct watch *watch, const struct view *view,
                          int64_t now);

#endif
