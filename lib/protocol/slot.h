/* Claiming a slot for a handle, and giving it back. Whoever locks a slot's byte owns the slot. */
#ifndef SHMRW_SLOT_H
#define SHMRW_SLOT_H

#include "os/grace.h"
#include "protocol/death_recovery.h"

/* How long to wait for another's recovery of a slot, which may have to copy the whole value. */
#define GRACE_PER_MIB (8 * MILLISECOND)
INTERNAL int64_t slot_recovery_grace(const struct shmrw_handle *handle);

/* Returns EUSERS if living handles have every slot, and EIDRM if the lock has been removed. */
INTERNAL int slot_claim(struct shmrw_handle *handle);

/* The same, from a call that has not yet disabled cancellation. */
INTERNAL int slot_claim_after_fork(struct shmrw_handle *handle);

/* Claims a slot if the handle has none here, or lost it when the program closed a descriptor. */
INTERNAL int slot_ensure(struct shmrw_handle *handle);

/*
 * Does nothing if the handle has no slot in this process. It must have left the queue. The slot is
 * free on return, unless a child that got its byte lock has not called exec within a second.
 */
INTERNAL void slot_release(struct shmrw_handle *handle);

#endif
