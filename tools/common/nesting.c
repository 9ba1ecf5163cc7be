#include "nesting.h"

#include "api/tool_calls.h"
#include "message.h"
#include "phrase.h"
#include "processes.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define VARIABLE     "SHMRW_HOLDS"
#define TOKEN_FORMAT "%08" PRIx32

int nesting_declare(uint32_t token)
{
    const char *outer = getenv(VARIABLE);
    char *tokens = NULL;
    if (asprintf(&tokens, "%s%s" TOKEN_FORMAT, outer ? outer : "", outer ? ":" : "", token) < 0)
        return ENOMEM;
    const int error = setenv(VARIABLE, tokens, 1) == 0 ? 0 : ENOMEM;
    free(tokens);
    return error;
}

static bool has_token(const char *tokens, uint32_t token)
{
    char text[sizeof "ffffffff"];
    (void)snprintf(text, sizeof text, TOKEN_FORMAT, token);
    return tokens && strstr(tokens, text);
}

bool nesting_inherited_by(pid_t pid, uint32_t token)
{
    FILE *environment = fopen(proc_path(pid, "environ").text, "re");
    if (!environment)
        return false;
    char *entry = NULL;
    size_t room = 0;
    bool found = false;
    while (!found && getdelim(&entry, &room, '\0', environment) > 0)
        found = strncmp(entry, VARIABLE "=", sizeof VARIABLE) == 0 && has_token(entry, token);
    free(entry);
    (void)fclose(environment);
    return found;
}

/* The token works across pid namespaces. Ancestry works where env -i or sudo drops the token. */
static bool encloses(const struct shmrw_tool_user *user, const struct ancestry *ancestry)
{
    if (!user->share_token || !user->holding)
        return false;
    if (!user->other_ns && user->pid == getppid())
        return true;
    for (unsigned i = 0; i < ancestry->count && !user->other_ns; i++)
        if (ancestry->each[i].parent == user->pid)
            return true;
    return has_token(getenv(VARIABLE), user->share_token);
}

int nesting_check(const char *name)
{
    struct shmrw_tool_user *users = NULL;
    unsigned count = 0;
    if (shmrw_tool_users(name, &users, &count) != 0)
        return 0;
    struct ancestry ancestry = {0};
    if (proc_is_ours())
        ancestry_read(&ancestry);
    int status = 0;
    for (unsigned i = 0; i < count && !status; i++)
        if (encloses(&users[i], &ancestry))
            status = complain(STATUS_USAGE, name,
                              "nested under %s, which holds this lock already, so waiting could "
                              "deadlock; drop the inner tool, or to read and change the value in "
                              "one hold use shmrw-writer --update",
                              process_phrase(users[i].pid, users[i].command, 0).text);
    free(users);
    return status;
}
