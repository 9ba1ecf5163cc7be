/*
 * Keeping a byte lock's open file description out of children. A child that had it would keep the
 * slot alive after its parent's death. Usually MADV_DONTFORK is enough. The child of a fork unmaps
 * and closes what it has inherited anyway, which happens
 *
 * - if MADV_DONTFORK is refused or ignored;
 * - if the byte lock has kept its descriptor;
 * - if a fork that was under way copied the process while the byte was being locked.
 *
 * Call all of these under the fork guard.
 */
#ifndef SHMRW_INHERITANCE_H
#define SHMRW_INHERITANCE_H

#include "os/internal.h"

#include <fcntl.h>

/*
 * Open the description with these flags. A child that was copied just after the open has no record
 * of the descriptor, and recognizes it by them. So does a handle whose own descriptor had the same
 * number until the program closed it. Nothing is ever written through the description.
 */
#define UNFORKED_DESCRIPTOR_FLAGS (O_APPEND | O_NONBLOCK)

/* A member of a list. Atomic, because a child may see the list between any two stores. */
struct unforked_mapping {
    void *_Atomic address;
    struct unforked_mapping *_Atomic next;
    struct unforked_mapping *_Atomic *link; /* what points to this member */
    _Atomic bool advised;                   /* the kernel has accepted MADV_DONTFORK */
    bool has_descriptor;
};

/* Call before opening the description, and after. */
INTERNAL int inheritance_prepare(void);
INTERNAL void inheritance_note_opened(int fd);

/* Maps the description, without any access. If that fails, the address is NULL. */
INTERNAL int inheritance_map(struct unforked_mapping *mapping, int fd);

/* Counts the descriptors that stay open outside the guard. Unmapping takes off `has_descriptor`. */
INTERNAL void inheritance_count_kept(int change);

INTERNAL void inheritance_unmap(struct unforked_mapping *mapping);

#endif
