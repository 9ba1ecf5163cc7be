#include "../common/failure.h"
#include "../common/message.h"
#include "../common/phrase.h"
#include "actions.h"
#include "api/tool_calls.h"

#include <errno.h>
#include <stdlib.h>

static int refuse_as_in_use(const char *name)
{
    struct shmrw_tool_user *users = NULL;
    unsigned count = 0;
    struct listing listing = {0};
    if (shmrw_tool_users(name, &users, &count) == 0) {
        for (unsigned i = 0; i < count; i++) {
            const unsigned flags = users[i].other_ns ? SHMRW_IS_OTHER_NS : 0;
            listing_add(&listing, process_phrase(users[i].pid, users[i].command, flags).text);
        }
        free(users);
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
