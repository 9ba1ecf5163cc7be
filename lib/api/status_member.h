/* Describing the owner of one slot, from what the slot records and what /proc adds. */
#ifndef SHMRW_STATUS_MEMBER_H
#define SHMRW_STATUS_MEMBER_H

#include "api/tool_status.h"
#include "segment/segment.h"

/* What need be found out only once about the process that asks for the status. */
struct observer {
    uint32_t pidns;
    bool proc_is_ours;
};

INTERNAL struct observer member_observer(void);

/* Only what is recorded. */
INTERNAL struct shmrw_participant member_recorded(const struct process_info *process,
                                                  const struct observer *observer);

/* `word` is the slot's word as the caller read it: 0 for an owner that is not in the queue. */
INTERNAL struct shmrw_tool_member member_describe(struct segment *segment, unsigned index,
                                                  uint64_t word, const struct observer *observer);

#endif
