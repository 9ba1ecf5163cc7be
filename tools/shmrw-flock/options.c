#include "options.h"

#include "../common/exec.h"
#include "../common/message.h"
#include "os/clock.h"

#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>

static const char help[] =
    "Usage: shmrw-flock [OPTION]... FILE|DIRECTORY COMMAND [ARGUMENT]...\n"
    "       shmrw-flock [OPTION]... FILE|DIRECTORY -c STRING\n"
    "       shmrw-flock [OPTION]... DESCRIPTOR\n"
    "Lock a file as flock(1) does, but in order of arrival, so that nobody starves.\n"
    "\n"
    "  -s, --shared                  take a shared lock\n"
    "  -x, -e, --exclusive           take an exclusive lock (the default)\n"
    "  -u, --unlock                  release the lock\n"
    "  -n, --nb, --nonblock          fail instead of waiting\n"
    "  -w, --wait, --timeout SECONDS fail after waiting this long\n"
    "  -E, --conflict-exit-code N    exit with N, not 1, when -n or -w fails\n"
    "  -o, --close                   do not pass the locked descriptor to the command\n"
    "  -F, --no-fork                 become the command instead of waiting for it\n"
    "  -c, --command STRING          after FILE: run STRING with $SHELL\n"
    "      --verbose                 report the wait, and say if order is not kept\n"
    "  -h, --help                    show this help\n"
    "  -V, --version                 show the version\n"
    "\n"
    "To see who waits: shmrw status ./FILE\n";

enum { OPTION_VERBOSE = UCHAR_MAX + 1 };

/* --nonblock works as an abbreviation. -c is no option here, since it follows the file. */
static const struct option long_options[] = {
    {"shared", no_argument, NULL, 's'},
    {"exclusive", no_argument, NULL, 'x'},
    {"unlock", no_argument, NULL, 'u'},
    {"nonblocking", no_argument, NULL, 'n'},
    {"nb", no_argument, NULL, 'n'},
    {"timeout", required_argument, NULL, 'w'},
    {"wait", required_argument, NULL, 'w'},
    {"conflict-exit-code", required_argument, NULL, 'E'},
    {"close", no_argument, NULL, 'o'},
    {"no-fork", no_argument, NULL, 'F'},
    {"verbose", no_argument, NULL, OPTION_VERBOSE},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {0},
};

/* flock(1) takes signs, leading spaces and hexadecimal times, which common/number.h refuses. */
static bool parse_integer(const char *text, int least, int most, int *number)
{
    char *end = NULL;
    const long long parsed = strtoll(text, &end, 10);
    *number = (int)parsed;
    return end != text && !*end && parsed >= least && parsed <= most;
}

static int64_t parse_timeout(const char *text)
{
    char *end = NULL;
    errno = 0;
    const long double nanoseconds = strtold(text, &end) * SECOND;
    if (end == text || *end || errno)
        usage_error("the timeout '%s' is not a number of seconds, such as 5 or 0.25", text);
    if (!(nanoseconds > -MICROSECOND && nanoseconds / SECOND < (long double)INT64_MAX))
        return TIMEOUT_INVALID;
    if (nanoseconds < MICROSECOND)
        return 0;
    return nanoseconds < (long double)INT64_MAX ? (int64_t)nanoseconds : INT64_MAX;
}

static void take_option(struct options *options, int option, char *const argv[])
{
    switch (option) {
    case 's':
        options->operation = LOCK_SH;
        break;
    case 'x':
    case 'e':
        options->operation = LOCK_EX;
        break;
    case 'u':
        options->operation = LOCK_UN;
        break;
    case 'n':
        options->nonblock = true;
        break;
    case 'w':
        options->timeout = parse_timeout(optarg);
        break;
    case 'E':
        if (!parse_integer(optarg, 0, UCHAR_MAX, &options->conflict_status))
            usage_error("the exit code '%s' is not a number from 0 to 255", optarg);
        break;
    case 'o':
        options->close = true;
        break;
    case 'F':
        options->no_fork = true;
        break;
    case OPTION_VERBOSE:
        options->verbose = true;
        break;
    case 'h':
        show_help(help);
    case 'V':
        show_version();
    default:
        if (optopt == 'c')
            usage_error("-c must come after the file");
        option_error(option, argv);
    }
}

static char **parse_command(char **words)
{
    if (strcmp(words[0], "-c") != 0 && strcmp(words[0], "--command") != 0)
        return words;
    if (!words[1] || words[2])
        usage_error("%s takes exactly one argument; put the command in quotes", words[0]);
    return exec_words_for_shell(words[1]);
}

struct options options_parse(int argc, char **argv)
{
    struct options options = {.operation = LOCK_EX, .timeout = INT64_MAX, .conflict_status = 1};
    for (int option = 0;
         (option = getopt_long(argc, argv, "+:sxeunw:E:oFhV", long_options, NULL)) != -1;)
        take_option(&options, option, argv);
    options.nonblock |= options.timeout == 0;
    if (options.close && options.no_fork)
        usage_error("with both --close and --no-fork nothing would hold the lock");
    if (optind >= argc)
        usage_error("give a file and a command, or the number of a descriptor");
    options.target = argv[optind];
    if (argv[optind + 1])
        options.command = parse_command(argv + optind + 1);
    else if (!parse_integer(options.target, INT_MIN, INT_MAX, &options.fd))
        usage_error("'%s' is not the number of a descriptor; a file needs a command after it",
                    options.target);
    return options;
}
