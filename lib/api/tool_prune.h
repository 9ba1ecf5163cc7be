/* The library's part of `shmrw prune`. Like tool_calls.h, it is private. */
#ifndef SHMRW_TOOL_PRUNE_H
#define SHMRW_TOOL_PRUNE_H

#include <stdbool.h>

/*
 * Removes a lock that is unused, empty and unmarked, or with `dry_run` only says that it would.
 * Returns EBUSY for any other lock, and otherwise what shmrw_unlink would.
 */
int shmrw_tool_prune(const char *name, bool dry_run);

#endif
