/* Claiming a slot for a handle, and giving it back. Whoever locks a slot's byte owns the slot. */
#ifndef SHMRW_SLOT_H
#define SHMRW_SLOT_H

#include "os/clock.h"
#include "protocol/death_recovery.h"

/*
 * A call that would fail only because another is in mid-call waits for that one, which announces
 * nothing: it looks this often, and for this long at most, since the other may be stopped.
 */
#define GRACE_POLL (100 * MICROSECOND)
#define GRACE_TIME (250 * MILLISECOND)

/* How long to wait for another's recovery of a slot, which may have to copy the whole value. */
#define GRACE_PER_MIB (8 * MILLISECOND)
INTERNAL int64_t slot_recovery_grace(const struct shmrw_handle *handle);

/* Gives EUSERS if the living have every slot, and EIDRM if the lock has been removed. */
INTERNAL int slot_claim(struct shmrw_handle *handle);

/* The same, from a call that has not yet disabled cancellation. */
INTERNAL int slot_claim_after_fork(struct shmrw_handle *handle);

/* Does nothing if the handle has none in this process. It must have left the queue. */
INTERNAL void slot_release(struct shmrw_handle *handle);

#endif
