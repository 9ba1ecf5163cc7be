/* shmrw create, remove and prune */
#include "../common/message.h"
#include "../common/name.h"
#include "../common/text.h"
#include "actions.h"
#include "api/tools.h"
#include "locks.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

/* The option that the lock does not meet, or NULL. Opening it has checked the others. */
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

static int refuse_as_in_use(const char *name)
{
    struct shmrw_tool_status status;
    struct listing listing = {0};
    if (shmrw_tool_status(&status, name) == 0) {
        for (unsigned i = 0; i < status.snapshot->queue_length + status.idle_count; i++) {
            const struct shmrw_participant *user = &status.members[i].who;
            if (!(user->flags & SHMRW_IS_DEAD))
                listing_add(&listing, process_phrase(user->pid, user->command, user->flags).text);
        }
        free(status.snapshot);
        free(status.members);
    }
    if (listing.count == 0)
        return complain(STATUS_BUSY, name, "another process is opening or removing it; try again");
    return complain(STATUS_BUSY, name, "in use by %s; wait for that to end, or give --force",
                    listing.text);
}

static int fail_to_remove(const char *name, int error)
{
    if (error == EACCES)
        return complain(STATUS_DENIED, name, "permission denied; remove it as its owner, or root");
    return fail_with(name, error);
}

int remove_lock(const char *name, const struct settings *settings)
{
    const int flags = settings->force ? SHMRW_FORCE : 0;
    const unsigned foreign_key = (unsigned)shmrw_tool_foreign_key(name);
    int error = shmrw_unlink(name, flags);
    if (error == EPROTOTYPE)
        error = shmrw_sem_unlink(name, flags);
    if (error == EBUSY)
        return refuse_as_in_use(name);
    if (error == ENOENT && settings->force)
        return 0;
    if (!error && foreign_key)
        say(name,
            "warning: the name is removed, but its System V segment is in another IPC namespace, "
            "and stays until that ends; to free it sooner, run 'ipcrm -M 0x%08x' there",
            foreign_key);
    return error ? fail_to_remove(name, error) : 0;
}

/* It is needed, has gone already, or is not a lock that can be judged from here. */
static bool passed_over(int error)
{
    return error == EBUSY || error == ENOENT || error == EPROTOTYPE || error == EPROTO ||
           error == EIDRM;
}

static int prune_lock(const char *name, bool dry_run)
{
    const int error = shmrw_tool_prune(name, dry_run);
    if (error)
        return passed_over(error) ? 0 : fail_to_remove(name, error);
    char escaped[TEXT_ESCAPED_SIZE(SHMRW_NAME_MAX)];
    text_escape(escaped, sizeof escaped, name);
    puts(escaped);
    return 0;
}

int prune_locks(char **patterns, const struct settings *settings)
{
    struct locks locks;
    int first_failure = locks_list(&locks, patterns);
    for (size_t i = 0; i < locks.count; i++) {
        const struct lock *lock = &locks.each[i];
        const int status = lock->wanted ? prune_lock(lock->name, settings->dry_run) : 0;
        if (!first_failure)
            first_failure = status;
    }
    locks_free(&locks);
    return first_failure;
}
