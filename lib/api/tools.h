/*
 * What only shmrw's own tools need. They link the static library; the shared one does not export
 * these, the header is not installed, and any release may change them. The tools get
 * the clock, the reader of /proc and the paths of lock files through it too.
 */
#ifndef SHMRW_TOOLS_H
#define SHMRW_TOOLS_H

#include "os/clock.h"
#include "os/proc_files.h"
#include "protocol/wait_record.h"
#include "segment/paths.h"
#include "shmrw.h"

#include <stdbool.h>

/* Room for the name of a command, as the kernel keeps it. */
#define SHMRW_TOOL_COMMAND_SIZE 16

/* More flags, for shmrw_tool_open. */
#define SHMRW_TOOL_INHERITABLE  0x10000 /* allows shmrw_tool_share_slot; for one thread only */
#define SHMRW_TOOL_ANY_CAPACITY 0x20000 /* data_capacity is not held against an existing lock */

int shmrw_tool_open(shmrw_t **lock, const char *name, int flags,
                    const struct shmrw_options *options);

size_t shmrw_tool_capacity(shmrw_t *lock);

/* Says whether the caller's death, from now until it unlocks, leaves the mark. For a writer. */
void shmrw_tool_set_marking(shmrw_t *lock, bool marking);

/* Sets the mark, as if process `pid` had died holding the caller's write lock. */
void shmrw_tool_mark(shmrw_t *lock, pid_t pid, const char *command);

/* Whether the lock's file has lost its name by other means than shmrw_unlink, such as rm. */
bool shmrw_tool_is_deleted(shmrw_t *lock);

/* Closes such a lock. The last to do so removes its wake semaphores and its System V segment. */
void shmrw_tool_close_deleted(shmrw_t *lock);

struct shmrw_tool_share {
    shmrw_t *lock;
    int fd;         /* close-on-exec; keeps the slot alive in any process that has a copy */
    uint32_t token; /* random, never 0: identifies this sharing of the slot */
};

/* False if the hold ends with the command, whatever that has started. Tokens are random and odd. */
static inline bool shmrw_tool_token_encloses(uint32_t token)
{
    return (uint16_t)token != 1;
}

/* Shares the handle's slot with child processes, until shmrw_close. */
int shmrw_tool_share_slot(shmrw_t *lock, bool encloses, struct shmrw_tool_share *share);

/* For a child of the tool: shows this process as the slot's owner from now on. */
void shmrw_tool_set_owner(const struct shmrw_tool_share *share, pid_t pid, const char *command);

/* After the tool has gone, frees the slot for every process that has a copy of the descriptor. */
void shmrw_tool_end_share(const struct shmrw_tool_share *share);

/* The same, but the hold ends only when no other process has a copy of the descriptor either. */
void shmrw_tool_leave_share(const struct shmrw_tool_share *share);

/*
 * Finds the next shared slot from `*index` on, whose owner may be dead, and moves the index past
 * it. It makes no system call, so ask this before asking for the status.
 */
bool shmrw_tool_next_shared(const shmrw_t *lock, unsigned *index, pid_t *pid, uint32_t *token);

/*
 * Removes a lock that is unused, empty and unmarked, or with `dry_run` only says that it would.
 * Returns EBUSY for any other lock, and otherwise what shmrw_unlink would.
 */
int shmrw_tool_prune(const char *name, bool dry_run);

/* The key of a System V lock that was made in another IPC namespace, and otherwise 0. */
key_t shmrw_tool_foreign_key(const char *name);

/* shmrw_status, with more details */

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
    unsigned marked_stripe_count;
    unsigned *marked_stripes; /* ascending; in the same block as `members` */
};

/* The caller frees `snapshot` and `members`. */
int shmrw_tool_status(struct shmrw_tool_status *status, const char *name);

/* The same for the lock that a process has open, given the descriptor's path in /proc. */
int shmrw_tool_status_of_file(struct shmrw_tool_status *status, const char *path);

#endif
