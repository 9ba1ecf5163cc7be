/* What status.c offers to the rest of the library. */
#ifndef SHMRW_STATUS_H
#define SHMRW_STATUS_H

#include "segment/segment.h"

/* A semaphore's count, less the units that living waiters are about to collect. */
INTERNAL unsigned status_free_units(struct segment *segment);

#endif
