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

/* Finds the file that execvp chose. An empty entry in PATH is the current directory. */
static bool search_path(const char *program, char path[PATH_MAX])
{
    const char *entry = getenv("PATH");
    for (entry = entry ? entry : DEFAULT_PATH;; entry++) {
        const int length = (int)strcspn(entry, ":");
        struct stat file;
        if (snprintf(path, PATH_MAX, "%.*s%s/%s", length, entry, length ? "" : ".", program) <
                PATH_MAX &&
            stat(path, &file) == 0 && S_ISREG(file.st_mode) && access(path, X_OK) == 0)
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
    if (errno != ENOEXEC)
        return errno;
    char path[PATH_MAX];
    if (strchr(command[0], '/'))
        exec_script(command[0], command);
    else if (search_path(command[0], path))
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
