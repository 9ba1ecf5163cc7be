#include "name.h"

#include "message.h"

#include <shmrw.h>
#include <string.h>

const char *name_check(const char *argument)
{
    const char *name = argument + (argument[0] == '/');
    const char *slash = strrchr(name, '/');
    if (!*name)
        say(NULL, "the name is empty; give the lock a name of 1 to %d bytes", SHMRW_NAME_MAX);
    else if (slash)
        say(argument, "a lock has a name, not a path; use one with no '/' in it, such as '%.40s'",
            slash[1] ? slash + 1 : "jobs");
    else if (strlen(name) > SHMRW_NAME_MAX)
        say(name, "the name is too long, at %zu bytes; use at most %d", strlen(name),
            SHMRW_NAME_MAX);
    else
        return name;
    return NULL;
}

const char *name_to_type(const char *name)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                                "0123456789+,-.:=@_";
    return name[0] != '-' && name[strspn(name, plain)] == '\0' ? name : "NAME";
}
