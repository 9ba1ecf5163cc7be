#include "message.h"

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
