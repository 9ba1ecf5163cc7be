#include "../common/failure.h"
#include "../common/message.h"
#include "../common/phrase.h"
#include "actions.h"
#include "api/tool_status.h"

#include <errno.h>
#include <stdlib.h>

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

int fail_to_remove(const char *name, int error)
{
    if (error == EACCES)
        return complain(STATUS_DENIED, name, "permission denied; remove it as its owner, or root");
    return fail_with(name, error);
}

int remove_lock(const char *name, const struct settings *settings)
{
    const int flags = settings->force ? SHMRW_FORCE : 0;
    int error = shmrw_unlink(name, flags);
    if (error == EPROTOTYPE)
        error = shmrw_sem_unlink(name, flags);
    if (error == EBUSY)
        return refuse_as_in_use(name);
    if (error == ENOENT && settings->force)
        return 0;
    return error ? fail_to_remove(name, error) : 0;
}
