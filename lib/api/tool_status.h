/* shmrw_status with the details that only shmrw(1) needs. Like tool_calls.h, it is private. */
#ifndef SHMRW_TOOL_STATUS_H
#define SHMRW_TOOL_STATUS_H

#include "protocol/wait_record.h"
#include "shmrw.h"

#define SHMRW_TOOL_TIME_UNKNOWN (-1)

/* The largest reader_limit that a slot can show. It stands for any larger one too. */
#define SHMRW_TOOL_LIMIT_SATURATED UINT8_MAX

/* The owner of a slot. For one that is not in the queue, only the first three fields are set. */
struct shmrw_tool_member {
    struct shmrw_participant who;
    uint32_t pidns; /* 0 if unknown */
    unsigned slot;
    uint64_t place;    /* in the queue; readers may share one */
    int64_t since;     /* as recorded, by the owner's clock: it tells one wait from the next */
    int64_t waited_ns; /* as in `who`, or SHMRW_TOOL_TIME_UNKNOWN */
    int64_t held_ns;   /* or SHMRW_TOOL_TIME_UNKNOWN */
    enum wait_kind wait_kind;
    unsigned reader_limit; /* of a waiting reader; 0 for none */
    bool arriving;         /* its place is not yet final */
    uint32_t share_token;  /* not 0 if a tool shares the slot with a command */
};

struct shmrw_tool_status {
    struct shmrw_snapshot *snapshot;
    uint64_t id; /* tells this lock from a later one of the same name */
    unsigned idle_count;
    struct shmrw_tool_member *members; /* those of the snapshot's queue, then the idle ones */
};

/* The caller frees `snapshot` and `members`. */
int shmrw_tool_status(struct shmrw_tool_status *status, const char *name);

#endif
