/*
 * Owning a slot. Whoever has the slot's byte locked owns the slot, and so recovery is adoption:
 * lock the byte, finish what the dead owner left, and clear the word last. Each step can be
 * repeated, so the adopter may die too. Claiming a slot for a new handle is the same act.
 */
#ifndef SHMRW_SLOT_H
#define SHMRW_SLOT_H

#include "clock.h"
#include "handle.h"

/*
 * A call that would fail only because another is in mid-call waits for that one, which announces
 * nothing: it looks this often, and for this long at most, since the other may be stopped.
 */
#define GRACE_POLL (100 * MICROSECOND)
#define GRACE_TIME (250 * MILLISECOND)

/* Gives EUSERS if the living have every slot, and EIDRM if the lock has been removed. */
INTERNAL int slot_claim(struct shmrw_handle *handle);

/* The same, from a call that has not yet disabled cancellation. */
INTERNAL int slot_claim_after_fork(struct shmrw_handle *handle);

/* Does nothing if the handle has none in this process. It must have left the queue. */
INTERNAL void slot_release(struct shmrw_handle *handle);

/* False only if the kernel says that no handle has the slot: doubt means alive. */
INTERNAL bool slot_is_owned(struct segment *segment, unsigned index);

enum fate { FATE_ALIVE, FATE_BEING_CLEARED, FATE_CLEARED };

/* Clears the slot if its owner is dead, unless another adopter is there first. */
INTERNAL enum fate slot_adopt(struct shmrw_handle *handle, unsigned index);

#endif
