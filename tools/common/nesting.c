#include "nesting.h"

#include "api/tool_status.h"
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
static bool encloses(pid_t pid, uint32_t token, const struct ancestry *ancestry)
{
    if (!shmrw_tool_token_encloses(token))
        return false;
    for (unsigned i = 0; pid && i < ancestry->count; i++)
        if (ancestry->each[i].parent == pid)
            return true;
    return (pid && pid == getppid()) || has_token(getenv(VARIABLE), token);
}

static int refuse_if_enclosed(const char *name, const struct ancestry *ancestry)
{
    struct shmrw_tool_status lock;
    if (shmrw_tool_status(&lock, name) != 0)
        return 0;
    int status = 0;
    for (unsigned i = 0; i < lock.snapshot->queue_length && !status; i++) {
        const struct shmrw_participant *who = &lock.members[i].who;
        const pid_t pid = who->flags & SHMRW_IS_OTHER_NS ? 0 : who->pid;
        if (!(who->flags & SHMRW_IS_DEAD) && encloses(pid, lock.members[i].share_token, ancestry))
            status = complain(STATUS_USAGE, name,
                              "nested under %s, which holds this lock already, so waiting could "
                              "deadlock; drop the inner tool, or to read and change the value in "
                              "one hold use shmrw-writer --update",
                              process_phrase(who->pid, who->command, 0).text);
    }
    free(lock.snapshot);
    free(lock.members);
    return status;
}

int nesting_check(const char *name, const shmrw_t *lock)
{
    unsigned index = 0;
    pid_t pid = 0;
    uint32_t token = 0;
    if (lock && !shmrw_tool_next_shared(lock, &index, &pid, &token))
        return 0;
    struct ancestry ancestry = {0};
    if (proc_is_ours())
        ancestry_read(&ancestry);
    while (lock && !encloses(pid, token, &ancestry))
        if (!shmrw_tool_next_shared(lock, &index, &pid, &token))
            return 0;
    return refuse_if_enclosed(name, &ancestry);
}
