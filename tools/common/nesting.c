#include "nesting.h"

#include "api/tools.h"
#include "message.h"
#include "processes.h"
#include "signals.h"
#include "text.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* It has the tokens, with ":" between them. That of a marked lock has "/NAME/" after it. */
#define VARIABLE     "SHMRW_HOLDS"
#define TOKEN_FORMAT "%08" PRIx32

/* One that ends a process without a core dump, and that programs have little use for. */
#define REPORT_SIGNAL SIGVTALRM

/* The tool found no token in its environment before it added its own. */
static bool began_without_token;

int nesting_declare(uint32_t token, const char *marked_name)
{
    const char *outer = getenv(VARIABLE);
    began_without_token |= !outer;
    const char *slash = marked_name ? "/" : "";
    char *tokens = NULL;
    if (asprintf(&tokens, "%s%s" TOKEN_FORMAT "%s%s%s", outer ? outer : "", outer ? ":" : "", token,
                 slash, marked_name ? marked_name : "", slash) < 0)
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

bool nesting_inherited_by(pid_t pid, uint32_t token, bool *unsure)
{
    FILE *environment = fopen(proc_path(pid, "environ").text, "re");
    if (!environment && errno != ENOENT && errno != ESRCH)
        return false;
    char *entry = NULL;
    size_t room = 0;
    long size = 0;
    bool found = false;
    for (ssize_t got = 0;
         environment && !found && (got = getdelim(&entry, &room, '\0', environment)) > 0;
         size += got)
        found = strncmp(entry, VARIABLE "=", sizeof VARIABLE) == 0 && has_token(entry, token);
    free(entry);
    if (environment)
        (void)fclose(environment);
    struct proc_stat process;
    *unsure |= !found && (!proc_stat_read(pid, &process) || process.env_size != size);
    return found;
}

/* A tool's other children are those of the shell that it replaced, and orphans of anybody's. */
static bool descends_from_job(pid_t holder, const struct ancestry *ancestry)
{
    for (unsigned i = 0; i < ancestry->count; i++) {
        if (ancestry->each[i].parent != holder)
            continue;
        const pid_t command = process_is_locking_tool(holder) ? process_command_of(holder) : -1;
        return command < 0 || command == ancestry->each[i].pid;
    }
    return holder == getppid();
}

/* The token works across pid namespaces. Ancestry works where env -i or sudo drops the token. */
static bool encloses(pid_t holder, uint32_t token, const struct ancestry *ancestry)
{
    return shmrw_tool_token_encloses(token) &&
           (has_token(getenv(VARIABLE), token) || (holder && descends_from_job(holder, ancestry)));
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
                              "deadlock; drop the inner tool, or give the outer one --close if its "
                              "command does not wait for this one, or to read and change the value "
                              "in one hold use shmrw-writer --update",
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

/* While a hold lasts, nobody else can clear the mark. */
static bool outer_hold_lasts(const char *name)
{
    struct shmrw_tool_status lock;
    const int error = shmrw_tool_status(&lock, name);
    if (error)
        return error == EACCES;
    bool lasts = false;
    for (unsigned i = 0; i < lock.snapshot->queue_length; i++) {
        const struct shmrw_tool_member *member = &lock.members[i];
        lasts |= member->share_token && !(member->who.flags & SHMRW_IS_DEAD) &&
                 has_token(getenv(VARIABLE), member->share_token);
    }
    free(lock.snapshot);
    free(lock.members);
    return lasts;
}

bool nesting_under_mark(void)
{
    const char *rest = getenv(VARIABLE);
    for (const char *start; rest && (start = strchr(rest, '/')) && (rest = strchr(++start, '/'));
         rest++) {
        char name[SHMRW_NAME_MAX + 1];
        (void)snprintf(name, sizeof name, "%.*s", (int)(rest - start), start);
        if (outer_hold_lasts(name))
            return true;
    }
    return false;
}

static bool has_tool_around(void)
{
    struct ancestry ancestry;
    ancestry_read(&ancestry);
    for (unsigned i = 1; i < ancestry.count; i++)
        if (process_is_locking_tool(ancestry.each[i].pid))
            return true;
    return !began_without_token;
}

/*
 * The exit status cannot tell of the death, since any command may exit with 137. So the report is a
 * child that dies of REPORT_SIGNAL and is not reaped. The outer tool, being a subreaper, gets it as
 * this one exits, whatever shells, sudo or env -i stand between the two.
 */
void nesting_report_death(void)
{
    const pid_t child = has_tool_around() ? fork() : -1;
    if (child == 0)
        signals_end_by(REPORT_SIGNAL);
    siginfo_t ended;
    if (child > 0)
        waitid(P_PID, (id_t)child, &ended, WEXITED | WNOWAIT);
}

bool nesting_is_report(int wait_status)
{
    return WIFSIGNALED(wait_status) && WTERMSIG(wait_status) == REPORT_SIGNAL;
}
