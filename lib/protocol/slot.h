/* Claiming and releasing a slot. Whoever locks a slot's byte in the lock file owns the slot. */
#ifndef SHMRW_SLOT_H
#define SHMRW_SLOT_H

#include "protocol/participant.h"

/*
 * Claims a slot if the participant has none in this process, or lost it when the program closed a
 * descriptor. Returns EUSERS if the living have every slot, and EIDRM if the lock has been removed.
 */
INTERNAL int slot_ensure(struct participant *self);

/*
 * Does nothing if the participant has no slot in this process. It must have left the queue. The
 * slot is free on return, unless a child that got its byte lock has not called exec within a
 * second.
 */
INTERNAL void slot_release(struct participant *self);

/* Whether more than half of the lock's slots are in use. */
INTERNAL bool slots_are_scarce(struct participant *self);

#endif
