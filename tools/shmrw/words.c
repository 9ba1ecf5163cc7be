#include "words.h"

#include <grp.h>
#include <pwd.h>
#include <stdio.h>

const char *kind_word(const struct shmrw_snapshot *snapshot)
{
    return snapshot->flags & SHMRW_IS_SEMAPHORE ? "semaphore" : "lock";
}

const char *backend_word(const struct shmrw_snapshot *snapshot)
{
    return snapshot->flags & SHMRW_IS_SYSV ? "sysv" : "posix";
}

const char *mode_word(const struct shmrw_participant *participant)
{
    return participant->flags & SHMRW_IS_WRITER ? "write" : "read";
}

const char *state_word(const struct shmrw_participant *participant)
{
    return participant->flags & SHMRW_IS_HOLDING ? "holding" : "waiting";
}

static struct phrase name_or_number(const char *name, unsigned number)
{
    struct phrase phrase;
    if (name)
        (void)snprintf(phrase.text, sizeof phrase.text, "%s", name);
    else
        (void)snprintf(phrase.text, sizeof phrase.text, "%u", number);
    return phrase;
}

struct phrase user_phrase(uid_t uid)
{
    const struct passwd *user = getpwuid(uid);
    return name_or_number(user ? user->pw_name : NULL, uid);
}

struct phrase group_phrase(gid_t gid)
{
    const struct group *group = getgrgid(gid);
    return name_or_number(group ? group->gr_name : NULL, gid);
}
