/*
 * What only shmrw's own tools need. They link the static library; the shared one does not export
 * these, the header is not installed, and any release may change them. The tools get
 * the clock, the reader of /proc and the paths of lock files through it too.
 */
#ifndef SHMRW_TOOL_CALLS_H
#define SHMRW_TOOL_CALLS_H

#include "os/clock.h"
#include "os/proc_files.h"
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

size_t shmrw_tool_capacity(const shmrw_t *lock);

/* The write lock, for one who changes the value by shmrw_store alone: its death leaves no mark. */
int shmrw_tool_wrlock_safely(shmrw_t *lock, int64_t timeout_ns);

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

/* Set in a token unless the hold ends with the command, whatever that has started. */
#define SHMRW_TOOL_TOKEN_ENCLOSES 1U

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

#endif
