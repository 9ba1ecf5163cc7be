/*
 * The extra condition of a limited reader: fewer than `reader_limit` slots may be ahead of it.
 *
 * It draws a ticket, as a writer does, so the readers who came before it are exactly those with an
 * earlier place. They can only leave or move back, so a count taken in one pass is never too low.
 */
#ifndef SHMRW_READER_LIMIT_H
#define SHMRW_READER_LIMIT_H

#include "protocol/death_recovery.h"
#include "protocol/queue.h"

/* Call with a view that has no blocker. Gives it one if too many readers are ahead. */
INTERNAL void limit_scan(const struct shmrw_handle *handle, struct view *view);

/*
 * Probes up to `probes` of the slots ahead, from `*cursor` on and round, and clears the first dead
 * one. Returns OWNER_ALIVE only if all that it probed are alive.
 */
INTERNAL enum owner_state limit_recover(struct shmrw_handle *handle, unsigned *cursor,
                                        unsigned probes);

#endif
