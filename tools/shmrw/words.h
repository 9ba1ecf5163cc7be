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

#define NAMES_SHOWN 8

struct lock_names {
    char text[NAMES_SHOWN * (SHMRW_NAME_MAX + 2) + 32];
};

/* The names of its first few locks, and how many more there are. */
struct lock_names deadlock_names(const struct deadlock *deadlock);

#endif
