/*
 * Recovering from the death of a slot's owner. Any process may do it: it locks the slot's byte in
 * the lock file, finishes what the owner left undone, and clears the slot's word last. Every step
 * can be repeated, so the recovering process may die too.
 */
#ifndef SHMRW_DEATH_RECOVERY_H
#define SHMRW_DEATH_RECOVERY_H

#include "protocol/handle.h"

/* Finishes what the slot's last owner left undone. Call with the slot's byte locked. */
INTERNAL void recovery_clear_slot(struct shmrw_handle *handle, unsigned index);

/* False only if the kernel says that no handle has the slot. If it cannot be asked, true. */
INTERNAL bool slot_is_owned(struct segment *segment, unsigned index);

enum owner_state { OWNER_ALIVE, OWNER_BEING_CLEARED, OWNER_CLEARED };

/* Clears the slot if its owner is dead, unless another process is already recovering it. */
INTERNAL enum owner_state slot_recover(struct shmrw_handle *handle, unsigned index);

#endif
