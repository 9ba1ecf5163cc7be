/* What shmrw can do. Each action returns the exit status. */
#ifndef SHMRW_ACTIONS_H
#define SHMRW_ACTIONS_H

#include "../common/creation.h"

struct settings {
    struct creation creation;
    pid_t pid; /* 0 without --pid */
    bool json;
    bool watch;
    bool force;
    bool dry_run;
};

/* These take one checked name. show_status also takes the path of a file, or NULL for --pid. */
int create_lock(const char *name, const struct settings *settings);
int remove_lock(const char *name, const struct settings *settings);
int show_status(const char *name, const struct settings *settings);

/* These take all the operands, ended by NULL. */
int list_locks(char **patterns, const struct settings *settings);
int prune_locks(char **patterns, const struct settings *settings);

#endif
