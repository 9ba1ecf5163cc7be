/* The command line, which is that of flock(1) in util-linux 2.42. */
#include "../common/exec.h"
#include "../common/message.h"
#include "flock.h"

#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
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
    "      --fcntl                   take an fcntl(2) lock, not a flock(2) one\n"
    "      --start OFFSET            lock from this byte on (0); implies --fcntl\n"
    "      --length BYTES            lock so many bytes (0: all); implies --fcntl\n"
    "      --verbose                 report the wait, and say if order is not kept\n"
    "  -h, --help                    show this help\n"
    "  -V, --version                 show the version\n"
    "\n"
    "To see who holds it and who waits: shmrw status ./FILE\n";

enum { OPTION_VERBOSE = UCHAR_MAX + 1, OPTION_FCNTL, OPTION_START, OPTION_LENGTH };

/* --nonblock works as an abbreviation. -c is no option here, since it follows the file. */
static const struct option long_options[] = {
    {"shared", no_argument, NULL, 's'},
    {"s", no_argument, NULL, 's'}, /* which meant --shared before there was --start */
    {"exclusive", no_argument, NULL, 'x'},
    {"unlock", no_argument, NULL, 'u'},
    {"nonblocking", no_argument, NULL, 'n'},
    {"nb", no_argument, NULL, 'n'},
    {"timeout", required_argument, NULL, 'w'},
    {"wait", required_argument, NULL, 'w'},
    {"conflict-exit-code", required_argument, NULL, 'E'},
    {"close", no_argument, NULL, 'o'},
    {"no-fork", no_argument, NULL, 'F'},
    {"fcntl", no_argument, NULL, OPTION_FCNTL},
    {"start", required_argument, NULL, OPTION_START},
    {"length", required_argument, NULL, OPTION_LENGTH},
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

/* K or KiB is 1024, KB is 1000, and so on up to Y. Gives 1 for no unit, and 0 for a wrong one. */
static long double parse_unit(const char *text)
{
    static const char letters[] = "KMGTPEZY";
    if (!*text)
        return 1;
    const char *letter = strchr(letters, toupper((unsigned char)*text++));
    const bool binary = !*text || (*text == 'i' && strcasecmp(text, "iB") == 0);
    if (!letter || (!binary && strcasecmp(text, "B") != 0))
        return 0;
    long double unit = 1;
    for (const char *power = letters; power <= letter; power++)
        unit *= binary ? 1024 : 1000;
    return unit;
}

/* An integer as in C, or one with a unit and perhaps a fraction. From 2^63 on it turns negative. */
static int64_t parse_bytes(const char *option, const char *text)
{
    char *end = NULL;
    errno = 0;
    const uint64_t whole = strtoull(text, &end, 0);
    const bool has_number = end != text && !errno && !strchr(text, '-');
    const bool has_point = *end == '.';
    long double digits = 0;
    long double divisor = 1;
    for (end += has_point; has_point && isdigit((unsigned char)*end); end++) {
        digits = 10 * digits + (*end - '0');
        divisor *= 10;
    }
    const long double unit = parse_unit(end);
    const long double bytes = (long double)whole * unit + digits * unit / divisor;
    if (!has_number || unit == 0 || (has_point && !*end) || (*end && !(bytes < 0x1p64L)))
        usage_error("%s '%s' is not a number of bytes, such as 512 or 4K", option, text);
    return (int64_t)(*end ? (uint64_t)bytes : whole);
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
    case OPTION_FCNTL:
        options->fcntl = true;
        break;
    case OPTION_START:
        options->fcntl = true;
        options->start = parse_bytes("--start", optarg);
        break;
    case OPTION_LENGTH:
        options->fcntl = true;
        options->length = parse_bytes("--length", optarg);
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
