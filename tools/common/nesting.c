#include "nesting.h"

#include "api/tool_calls.h"
#include "message.h"
#include "phrase.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define VARIABLE     "SHMRW_HOLDS"
#define TOKEN_FORMAT "%08" PRIx32

/* Parents change while they are being read, so without a limit the walk might never end. */
#define ANCESTORS_MAX 256

struct ancestry {
    unsigned count;
    pid_t pids[ANCESTORS_MAX];
};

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

static bool inherited(uint32_t token)
{
    char text[sizeof "ffffffff"];
    (void)snprintf(text, sizeof text, TOKEN_FORMAT, token);
    const char *tokens = getenv(VARIABLE);
    return tokens && strstr(tokens, text);
}

/* Reads "PID (COMMAND) STATE PARENT", in which the command may hold any byte. 0 if it cannot. */
static pid_t parent_of(const char *process)
{
    char path[32];
    (void)snprintf(path, sizeof path, "/proc/%s/stat", process);
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return 0;
    char line[96] = {0};
    const char *closing = read(fd, line, sizeof line - 1) > 0 ? strrchr(line, ')') : NULL;
    close(fd);
    return closing && strlen(closing) > 4 ? (pid_t)strtol(closing + 4, NULL, 10) : 0;
}

static void trace_ancestry(struct ancestry *ancestry)
{
    pid_t pid = getppid();
    /* If the two differ, /proc belongs to another pid namespace and its numbers mean nothing. */
    const bool proc_agrees = parent_of("self") == pid;
    for (ancestry->count = 0; pid > 0 && ancestry->count < ANCESTORS_MAX;) {
        ancestry->pids[ancestry->count++] = pid;
        char number[12];
        (void)snprintf(number, sizeof number, "%d", (int)pid);
        pid = proc_agrees ? parent_of(number) : 0;
    }
}

/* The token works across pid namespaces. Ancestry works where env -i or sudo drops the token. */
static bool encloses(const struct shmrw_tool_user *user, const struct ancestry *ancestry)
{
    if (!user->share_token || !user->holding)
        return false;
    for (unsigned i = 0; i < ancestry->count && !user->other_ns; i++)
        if (ancestry->pids[i] == user->pid)
            return true;
    return inherited(user->share_token);
}

int nesting_check(const char *name)
{
    struct shmrw_tool_user *users = NULL;
    unsigned count = 0;
    if (shmrw_tool_users(name, &users, &count) != 0)
        return 0;
    struct ancestry ancestry;
    trace_ancestry(&ancestry);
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
