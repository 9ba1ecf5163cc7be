/* What the tables and the JSON call things. */
#ifndef SHMRW_WORDS_H
#define SHMRW_WORDS_H

#include "../common/phrase.h"

const char *kind_word(const struct shmrw_snapshot *snapshot);
const char *backend_word(const struct shmrw_snapshot *snapshot);
const char *mode_word(const struct shmrw_participant *participant);
const char *state_word(const struct shmrw_participant *participant);

/* The name, or else the number. */
struct phrase user_phrase(uid_t uid);
struct phrase group_phrase(gid_t gid);

#endif
