/* Replacing the process with a command. */
#ifndef TOOLS_EXEC_H
#define TOOLS_EXEC_H

/*
 * Like execvp, and with any C library it hands a script without #! to /bin/sh. It returns only on
 * failure, with the errno value. It allocates nothing, so it is safe in the child of a vfork.
 */
int exec_command(char *const command[]);

/* The command that runs a string with $SHELL, or else /bin/sh. The next call overwrites it. */
char **exec_words_for_shell(char *string);

/* What follows the last slash. C libraries disagree on what basename does and where it is. */
const char *exec_file_name(const char *path);

#endif
