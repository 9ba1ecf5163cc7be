/* What a slot records about its owner's last wait. Only the status reads it; no grant depends on
 * it. */
#ifndef SHMRW_WAIT_RECORD_H
#define SHMRW_WAIT_RECORD_H

#include "segment/layout.h"

enum wait_kind {
    WAIT_UNKNOWN, /* recorded by release 1.0, or by another clock than the caller's */
    WAIT_TRY,
    WAIT_TIMED,
    WAIT_FOREVER,
};

/* Sets `since` to `now`, within a microsecond, and `wait_info`. Then publish the slot's word. */
INTERNAL void wait_record_write(struct slot *slot, int64_t now, int64_t timeout);

/* Anything but WAIT_UNKNOWN also says that `since` is a time of the caller's clock. */
INTERNAL enum wait_kind wait_record_kind(int64_t since, uint8_t wait_info);

#endif
