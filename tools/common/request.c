#include "request.h"

#include "message.h"
#include "name.h"
#include "number.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>

enum { OPTION_VERBOSE = OPTION_OWN, OPTION_FORCE, OPTION_UPDATE, OPTION_REPAIR };

static const struct option options[] = {
    {"nonblock", no_argument, NULL, 'n'},
    {"nonblocking", no_argument, NULL, 'n'},
    {"nb", no_argument, NULL, 'n'},
    {"wait", required_argument, NULL, 'w'},
    {"timeout", required_argument, NULL, 'w'},
    {"conflict-exit-code", required_argument, NULL, 'E'},
    {"command", no_argument, NULL, 'c'},
    {"verbose", no_argument, NULL, OPTION_VERBOSE},
    {"force", no_argument, NULL, OPTION_FORCE},
    {"update", no_argument, NULL, OPTION_UPDATE},
    {"repair", no_argument, NULL, OPTION_REPAIR},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    CREATION_OPTIONS,
    {0},
};

static int64_t timeout_from(const char *text)
{
    int64_t timeout = 0;
    if (parse_seconds(text, &timeout) != 0)
        usage_error("invalid timeout '%s'; give a number of seconds, such as 10 or 0.5", text);
    return timeout;
}

static int status_from(const char *text)
{
    uint64_t status = 0;
    if (parse_decimal(text, 255, &status) != 0)
        usage_error("invalid exit code '%s'; give a number from 0 to 255", text);
    return (int)status;
}

static void take_options(struct request *request, int argc, char **argv, const char *help)
{
    bool nonblock = false;
    for (int option; (option = getopt_long(argc, argv, "+:nw:E:chV", options, NULL)) != -1;) {
        if (option == 'n')
            nonblock = true;
        else if (option == 'w')
            request->timeout = timeout_from(optarg);
        else if (option == 'E')
            request->conflict_status = status_from(optarg);
        else if (option == 'c')
            usage_error("-c stands after the name; write NAME -c STRING");
        else if (option == OPTION_VERBOSE)
            request->verbose = true;
        else if (option == OPTION_FORCE)
            request->force = true;
        else if (option == OPTION_UPDATE)
            request->update = true;
        else if (option == OPTION_REPAIR)
            request->repair = true;
        else if (option == 'h')
            show_help(help);
        else if (option == 'V')
            show_version();
        else if (!creation_option(&request->creation, option, optarg))
            option_error(option, argv);
    }
    if (nonblock)
        request->timeout = 0;
}

/* `words` starts at the -c. */
static char **shell_command(const struct request *request, char **words)
{
    if (!words[1] || words[2])
        usage_error("%s takes exactly one string; put the command in quotes", words[0]);
    if (request->update && !words[1][strspn(words[1], " \t\n")])
        usage_error("an empty command would wipe the value; to mean that, store /dev/null with -");
    static char standard_shell[] = "/bin/sh";
    static char flag[] = "-c";
    static char *command[4];
    char *shell = getenv("SHELL");
    command[0] = shell && *shell ? shell : standard_shell;
    command[1] = flag;
    command[2] = words[1];
    return command;
}

static bool is(const char *word, const char *text)
{
    return word && strcmp(word, text) == 0;
}

/* `words` are those after the name. */
static char **find_command(const struct request *request, char **words)
{
    if (is(words[0], "-c") || is(words[0], "--command"))
        return shell_command(request, words);
    if (is(words[0], "--"))
        words++;
    else if (words[0] && words[0][0] == '-' && words[0][1])
        usage_error("'%s' stands after the name; put options before it", words[0]);

    const bool dash = is(words[0], "-");
    if (request->role == ROLE_READER && dash)
        usage_error("only shmrw-writer takes '-'; to print the value, give the name alone");
    if (dash && words[1])
        usage_error("'%s' stands after '-', which stores standard input; leave it out", words[1]);
    if (request->update && (dash || !words[0]))
        usage_error("--update needs a command to pass the value through");
    if (request->role == ROLE_WRITER && !words[0])
        usage_error("no command after the name; give one, or '-' to store standard input");
    return words[0] && !dash ? words : NULL;
}

struct request request_parse(int argc, char **argv, enum role role, const char *help)
{
    struct request request = {
        .role = role,
        .timeout = SHMRW_FOREVER,
        .conflict_status = STATUS_BUSY,
        .arguments = argv,
    };
    take_options(&request, argc, argv, help);
    if (role == ROLE_READER && (request.update || request.repair))
        usage_error("%s needs the write lock; use shmrw-writer",
                    request.update ? "--update" : "--repair");
    if (optind >= argc)
        usage_error("the name of a lock is missing");
    request.name = name_check(argv[optind]);
    if (!request.name)
        exit(STATUS_USAGE);
    request.command = find_command(&request, argv + optind + 1);
    if (request.force && (role == ROLE_WRITER || request.command))
        usage_error("--force is only for printing the value, with shmrw-reader; leave it out");
    return request;
}
