/* What the tables and the JSON call things. */
#ifndef SHMRW_WORDS_H
#define SHMRW_WORDS_H

#include "../common/text.h"
#include "deadlock.h"

const char *kind_word(const struct shmrw_snapshot *snapshot);
const char *backend_word(const struct shmrw_snapshot *snapshot);
const char *mode_word(const struct shmrw_participant *participant);
const char *state_word(const struct shmrw_participant *participant);

/* The name, or else the number. */
struct phrase user_phrase(uid_t uid);
struct phrase group_phrase(gid_t gid);

/* "0.250s", "3m07s" or "2h05m"; "-" for SHMRW_TOOL_TIME_UNKNOWN. */
struct phrase duration_phrase(int64_t span);

/* "12 waits, 1 timed out, 3.100s in all, longest 0.900s". */
struct phrase totals_phrase(const struct shmrw_snapshot *snapshot);

/* The numbers of the first few stripes that are marked. */
struct listing marked_stripes(const struct shmrw_tool_status *status);

/* Likewise for those that have a holder, or else for those that have a waiter. */
struct listing busy_stripes(const struct shmrw_snapshot *snapshot, bool held);

#define NAMES_SHOWN 8

struct lock_names {
    char text[NAMES_SHOWN * (SHMRW_NAME_MAX + 2) + 32];
};

/* The names of its first few locks, and how many more there are. */
struct lock_names deadlock_names(const struct deadlock *deadlock);

#endif
