#include "../common/failure.h"
#include "../common/message.h"
#include "../common/name.h"
#include "../common/text.h"
#include "actions.h"
#include "api/tool_calls.h"
#include "api/tool_prune.h"
#include "locks.h"

#include <errno.h>
#include <fnmatch.h>
#include <stdio.h>

static bool matches_any(char *const *patterns, const char *name)
{
    for (; *patterns; patterns++)
        if (fnmatch(*patterns + (**patterns == '/'), name, 0) == 0)
            return true;
    return false;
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
    for (char **pattern = patterns; *pattern; pattern++)
        if (!name_check(*pattern))
            return STATUS_USAGE;
    struct locks locks;
    const int error = locks_list(&locks);
    if (error)
        return fail_with(SHMRW_DIRECTORY, error);
    int first_failure = 0;
    for (size_t i = 0; i < locks.count; i++) {
        const char *name = locks.each[i].name;
        const int status = matches_any(patterns, name) ? prune_lock(name, settings->dry_run) : 0;
        if (!first_failure)
            first_failure = status;
    }
    locks_free(&locks);
    return first_failure;
}
