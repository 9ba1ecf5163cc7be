#include "message.h"

#include "api/tools.h"
#include "text.h"

#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <shmrw.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MESSAGE_MAX 1000

/* So much of a name is shown: all of a valid one, and no more than leaves room for the rest. */
#define NAME_SHOWN (SHMRW_NAME_MAX + 1)

static bool said_return; /* the last message quoted a carriage return */

PRINTF_LIKE(2, 0) static void say_list(const char *name, const char *format, va_list arguments)
{
    char plain[MESSAGE_MAX];
    const int start = name ? snprintf(plain, sizeof plain, "%s: %.*s%s: ", tool_name, NAME_SHOWN,
                                      name, strlen(name) > NAME_SHOWN ? "..." : "")
                           : snprintf(plain, sizeof plain, "%s: ", tool_name);
    (void)vsnprintf(plain + start, sizeof plain - (size_t)start, format, arguments);
    said_return = strchr(plain, '\r');

    char line[TEXT_ESCAPED_SIZE(MESSAGE_MAX)];
    const size_t length = text_escape(line, sizeof line, plain);
    line[length] = '\n';
    /* Under `stty tostop`, a background tool must neither stop with the lock nor retry for ever. */
    sigset_t output_stop;
    sigset_t mask;
    sigemptyset(&output_stop);
    sigaddset(&output_stop, SIGTTOU);
    sigprocmask(SIG_BLOCK, &output_stop, &mask);
    (void)fwrite(line, 1, length + 1, stderr);
    sigprocmask(SIG_SETMASK, &mask, NULL);
}

void say(const char *name, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    say_list(name, format, arguments);
    va_end(arguments);
}

int complain(int status, const char *name, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    say_list(name, format, arguments);
    va_end(arguments);
    return status;
}

void usage_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    say_list(NULL, format, arguments);
    va_end(arguments);
    if (said_return)
        say(NULL, "that argument has a carriage return; " CRLF_ADVICE);
    (void)fprintf(stderr, "Try '%s --help' for more.\n", tool_name);
    exit(STATUS_USAGE);
}

void option_error(int result, char *const argv[])
{
    /* In the middle of a group such as -xn, optind has not moved on, and only optopt can tell. */
    const char *word = argv[optind - 1];
    if (result == ':') /* musl steps past the value that is not there */
        usage_error("option %s needs a value", word ? word : argv[optind - 2]);
    const char *equals = strncmp(word, "--", 2) == 0 ? strchr(word, '=') : NULL;
    if (equals && (optopt > UCHAR_MAX || (optopt && optopt == word[2])))
        usage_error("option %.*s takes no value", (int)(equals - word), word);
    if (optopt)
        usage_error("unknown option -%c", optopt);
    usage_error("unknown or ambiguous option %s", word);
}

int finish_output(int status)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    return complain(STATUS_IO, NULL, "cannot write to standard output: %s", strerror(errno));
}

void show_help(const char *help)
{
    (void)fputs(help, stdout);
    exit(finish_output(0));
}

void show_version(void)
{
    (void)printf("%s %s\n", tool_name, SHMRW_VERSION);
    exit(finish_output(0));
}

static const struct failure {
    int error;
    int status;
    const char *text;
} failures[] = {
    {ENOENT, STATUS_NO_LOCK, "no such lock; 'shmrw list' shows those that exist"},
    {EIDRM, STATUS_NO_LOCK,
     "the lock was removed, or its System V segment is gone; create it again, after 'shmrw "
     "remove' if the name remains"},
    {EPROTOTYPE, STATUS_DATA, "this is a semaphore, not a lock; use another name"},
    {EACCES, STATUS_DENIED,
     "permission denied; act as the lock's owner, or have it created with a --mode and --group "
     "that let you in"},
    {EBUSY, STATUS_RESOURCE,
     "another process is removing the lock and seems to be stopped; resume or kill it"},
    {EUSERS, STATUS_RESOURCE,
     "every slot is in use; see by whom with 'shmrw status', or create the lock anew with more "
     "--slots"},
    {ENOSPC, STATUS_RESOURCE,
     "no space left in shared memory; free some, or enlarge " SHMRW_DIRECTORY " (mount -o "
     "remount,size=SIZE; docker run --shm-size), or for --sysv raise kernel.shmmax, shmall or "
     "shmmni"},
    {ENOMEM, STATUS_RESOURCE,
     "out of memory or address space; raise 'ulimit -v', or use a smaller --capacity"},
    {EFBIG, STATUS_RESOURCE,
     "the segment would pass the limit on a file's size; raise 'ulimit -f', or use a smaller "
     "--capacity"},
    {EMFILE, STATUS_RESOURCE, "too many open files; raise 'ulimit -n'"},
    {ENFILE, STATUS_RESOURCE, "too many open files in the system; raise fs.file-max"},
    {EAGAIN, STATUS_RESOURCE,
     "too many processes, or too much locked memory after mlockall; raise 'ulimit -u' or the "
     "cgroup's pids.max, or 'ulimit -l'"},
    {EROFS, STATUS_DENIED, SHMRW_DIRECTORY " is read-only; mount it for writing"},
    {ENOTSUP, STATUS_RESOURCE,
     "shared memory is not available: " SHMRW_DIRECTORY " is missing, or lacks hard links or "
     "fallocate; mount a tmpfs there"},
    {ENODEV, STATUS_RESOURCE,
     "files in " SHMRW_DIRECTORY " cannot be mapped into memory; mount a tmpfs there"},
    {ENOLCK, STATUS_RESOURCE,
     "the kernel has no room for open file description locks, or it or " SHMRW_DIRECTORY
     " does not support them; mount a tmpfs there, and see shmrw-deploy(7)"},
    {ENOSYS, STATUS_RESOURCE,
     "the kernel or a sandbox lacks a system call, such as System V IPC for --sysv; "
     "shmrw-deploy(7) lists those that are needed"},
    {EPERM, STATUS_DENIED,
     "operation not permitted: the lock cannot be given that group, or a sandbox denies a system "
     "call; shmrw-deploy(7) lists those that are needed"},
};

int fail_with(const char *name, int error)
{
    if (error == EPROTO)
        return complain(STATUS_DATA, name,
                        "not a shmrw object, or one that is damaged or of another format; "
                        "use another name, or delete " SHMRW_DIRECTORY "/" SHMRW_FILE_PREFIX
                        "%s if nothing needs it",
                        name);
    for (size_t i = 0; i < sizeof failures / sizeof *failures; i++)
        if (failures[i].error == error)
            return complain(failures[i].status, name, "%s", failures[i].text);
    return complain(error == EIO ? STATUS_IO : STATUS_RESOURCE, name, "%s", strerror(error));
}
