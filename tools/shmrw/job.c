#include "job.h"

#include "../common/exec.h"
#include "../common/request.h"
#include "api/tool_calls.h"

#include <string.h>

#define ELLIPSIS "..."

/* Room for a tool's options and a lock's name, before the longest job. */
#define COMMAND_LINE_SIZE (2 * sizeof(struct job))

static bool names_locking_tool(const char *path)
{
    /* What may follow is a newline, or " (deleted)" once the tool has been upgraded. */
    const char *file = exec_file_name(path);
    const size_t length = strcspn(file, " \n");
    return length == strlen("shmrw-reader") && (strncmp(file, "shmrw-reader", length) == 0 ||
                                                strncmp(file, "shmrw-writer", length) == 0);
}

/* The program's path sees through a symbolic link, but only the process's own user may read it. */
bool is_locking_tool(pid_t pid)
{
    char text[4096] = {0};
    if (readlink(proc_path(pid, "exe").text, text, sizeof text - 1) > 0 && names_locking_tool(text))
        return true;
    proc_read(pid, "comm", text, sizeof text);
    return names_locking_tool(text);
}

static bool word_is(const char *word, const char *text)
{
    return word && strcmp(word, text) == 0;
}

/* The command in a tool's arguments, which may be no words at all. NULL if they name another lock.
 */
static char **command_for_lock(const char *lock_name, int count, char **words)
{
    char **name = request_find_name(count, words);
    if (!name || strcmp(*name + (**name == '/'), lock_name) != 0)
        return NULL;
    char **command = name + 1;
    if (word_is(*command, "--") || word_is(*command, "-c") || word_is(*command, "--command"))
        command++;
    return word_is(*command, "-") ? words + count : command;
}

static struct job join_words(char *const *words)
{
    struct job job = {{0}};
    size_t length = 0;
    for (size_t i = 0; words[i] && length < sizeof job.text; i++)
        length += (size_t)snprintf(job.text + length, sizeof job.text - length, "%s%s",
                                   i > 0 ? " " : "", words[i]);
    job_shorten(&job, sizeof job.text - 2);
    return job;
}

struct job job_of(const char *lock_name, const struct shmrw_tool_member *member,
                  struct pid_map *pids)
{
    static char line[COMMAND_LINE_SIZE];
    static char *words[COMMAND_LINE_SIZE];
    const pid_t pid = pid_map_find(pids, member);
    const bool tool = pid && is_locking_tool(pid);
    if (!pid || (!tool && !member->share_token))
        return (struct job){{0}};

    const size_t length = proc_read(pid, "cmdline", line, sizeof line);
    int count = 0;
    for (size_t at = 0; at < length; at += strlen(line + at) + 1)
        words[count++] = line + at;
    words[count] = NULL;
    char **command = tool && count > 0 ? command_for_lock(lock_name, count, words) : NULL;
    /* Once the tool has gone, the slot's owner is the process that keeps the hold in its place. */
    return join_words(command ? command : member->share_token ? words : words + count);
}

void job_shorten(struct job *job, size_t length)
{
    if (strlen(job->text) <= length)
        return;
    size_t kept = length - strlen(ELLIPSIS);
    while (kept > 0 && ((unsigned char)job->text[kept] & 0xc0) == 0x80)
        kept--;
    memcpy(job->text + kept, ELLIPSIS, sizeof ELLIPSIS);
}
