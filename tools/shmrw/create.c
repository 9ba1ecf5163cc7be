#include "../common/failure.h"
#include "../common/message.h"
#include "../common/name.h"
#include "actions.h"

#include <errno.h>
#include <stdlib.h>

/* The option that the lock does not meet, or NULL. Opening it has checked the capacity. */
static const char *unmet_option(const struct creation *wanted, const struct shmrw_snapshot *lock)
{
    if (wanted->sysv && !(lock->flags & SHMRW_IS_SYSV))
        return "--sysv";
    if (wanted->options.slots && wanted->options.slots != lock->slots)
        return "--slots";
    if (wanted->options.mode && wanted->options.mode != lock->mode)
        return "--mode";
    return wanted->has_group && wanted->options.group != lock->group ? "--group" : NULL;
}

/* It is no error if the lock exists, unless it differs from the options. */
int create_lock(const char *name, const struct settings *settings)
{
    creation_check_name(&settings->creation, name);
    shmrw_t *lock = NULL;
    int error = creation_open(&lock, name, 0, &settings->creation);
    if (error && error != EUSERS)
        return creation_fail_with(name, error, &settings->creation);

    /* While it is open, a prune cannot take it away. */
    const bool opened = !error;
    struct shmrw_snapshot *snapshot = NULL;
    error = shmrw_status(&snapshot, name);
    if (opened)
        shmrw_close(lock);
    if (error)
        return fail_with(name, error);
    const char *unmet = unmet_option(&settings->creation, snapshot);
    free(snapshot);
    if (!unmet)
        return 0;
    return complain(STATUS_BUSY, name,
                    "the lock exists already, and differs in %s; to change that, first run 'shmrw "
                    "remove %s', which drops the value",
                    unmet, name_to_type(name));
}
