/* What shmrw can do. Each action gives the exit status, and takes a name that has been checked. */
#ifndef SHMRW_ACTIONS_H
#define SHMRW_ACTIONS_H

#include "../common/creation.h"

struct settings {
    struct creation creation;
    bool json;
    bool watch;
    bool force;
};

int create_lock(const char *name, const struct settings *settings);
int remove_lock(const char *name, const struct settings *settings);
int show_status(const char *name, const struct settings *settings);
int list_locks(const struct settings *settings);

#endif
