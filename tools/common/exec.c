#include "exec.h"

#include <errno.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Where musl's execvp looks if PATH is not set. */
#define DEFAULT_PATH "/usr/local/bin:/bin:/usr/bin"

static char standard_shell[] = "/bin/sh";

/* Finds the first such file with this access. An empty entry in PATH is the current directory. */
static bool search_path(const char *program, int access_mode, char path[PATH_MAX])
{
    const char *entry = getenv("PATH");
    for (entry = entry ? entry : DEFAULT_PATH;; entry++) {
        const int length = (int)strcspn(entry, ":");
        struct stat file;
        if (snprintf(path, PATH_MAX, "%.*s%s/%s", length, entry, length ? "" : ".", program) <
                PATH_MAX &&
            stat(path, &file) == 0 && S_ISREG(file.st_mode) && access(path, access_mode) == 0)
            return true;
        entry += length;
        if (!*entry)
            return false;
    }
}

static void exec_script(char *script, char *const command[])
{
    size_t count = 1;
    while (command[count])
        count++;
    char *words[count + 2];
    words[0] = standard_shell;
    words[1] = script;
    memcpy((void *)(words + 2), (const void *)(command + 1), count * sizeof *words);
    execv(standard_shell, words);
}

int exec_command(char *const command[])
{
    execvp(command[0], command);
    const int error = errno;
    const bool searched = !strchr(command[0], '/');
    char path[PATH_MAX];
    /* execvp also gives EACCES for a directory in PATH that is closed to the caller. */
    if (error == EACCES && searched && !search_path(command[0], F_OK, path))
        return ENOENT;
    if (error != ENOEXEC)
        return error;
    if (!searched)
        exec_script(command[0], command);
    else if (search_path(command[0], X_OK, path))
        exec_script(path, command);
    return ENOEXEC;
}

char **exec_words_for_shell(char *string)
{
    static char flag[] = "-c";
    static char *words[4];
    char *shell = getenv("SHELL");
    words[0] = shell && *shell ? shell : standard_shell;
    words[1] = flag;
    words[2] = string;
    return words;
}

const char *exec_file_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}
