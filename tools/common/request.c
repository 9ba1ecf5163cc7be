#include "request.h"

#include "exec.h"
#include "memory.h"
#include "message.h"
#include "name.h"
#include "number.h"

#include <getopt.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum {
    OPTION_VERBOSE = OPTION_OWN,
    OPTION_FORCE,
    OPTION_UPDATE,
    OPTION_REPAIR,
    OPTION_NO_MARK,
    OPTION_FOLLOW,
    OPTION_ALSO_READ,
    OPTION_ALSO_WRITE
};

#define LETTERS "+:nw:E:j:ozchV"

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
    {"no-mark", no_argument, NULL, OPTION_NO_MARK},
    {"jobs", required_argument, NULL, 'j'},
    {"follow", no_argument, NULL, OPTION_FOLLOW},
    {"also-read", required_argument, NULL, OPTION_ALSO_READ},
    {"also-write", required_argument, NULL, OPTION_ALSO_WRITE},
    {"close", no_argument, NULL, 'o'},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    CREATION_OPTIONS,
    /* Abbreviations that were unambiguous in release 1, and keep their meanings. */
    {"f", no_argument, NULL, OPTION_FORCE},
    {"fo", no_argument, NULL, OPTION_FORCE},
    {"n", no_argument, NULL, 'n'},
    {"no", no_argument, NULL, 'n'},
    {"non", no_argument, NULL, 'n'},
    {0},
};

static bool is(const char *word, const char *text)
{
    return word && strcmp(word, text) == 0;
}

/* `-w 5 min NAME COMMAND` takes "min" for the name, and NAME for the command. */
static void warn_if_unit_of_time(const char *word)
{
    static const char *const units[] = {"ms",  "s",    "sec",     "secs", "seconds", "m",
                                        "min", "mins", "minutes", "h",    "hour",    "hours"};
    for (size_t i = 0; i < sizeof units / sizeof *units; i++)
        if (is(word, units[i]))
            say(word, "warning: this is taken as the lock's name, not as a unit; give the timeout "
                      "as a bare number of seconds");
}

static int64_t timeout_from(const char *text, const char *next_word)
{
    int64_t timeout = 0;
    if (parse_seconds(text, &timeout) != 0)
        usage_error("invalid timeout '%s'; give a number of seconds, such as 10 or 0.5", text);
    warn_if_unit_of_time(next_word);
    return timeout;
}

static int status_from(const char *text)
{
    uint64_t status = 0;
    if (parse_decimal(text, 255, &status) != 0)
        usage_error("invalid exit code '%s'; give a number from 0 to 255", text);
    return (int)status;
}

static unsigned jobs_from(const char *text)
{
    uint64_t jobs = 0;
    if (parse_decimal(text, UINT_MAX, &jobs) != 0 || jobs == 0)
        usage_error("invalid --jobs '%s'; give a number from 1 up, such as 4", text);
    return (unsigned)jobs;
}

/* The field that an option without a value sets, or NULL. */
static bool *flag_of(struct request *request, int option)
{
    switch (option) {
    case 'o':
        return &request->close;
    case 'z':
        return &request->nul_terminated;
    case OPTION_VERBOSE:
        return &request->verbose;
    case OPTION_FORCE:
        return &request->force;
    case OPTION_UPDATE:
        return &request->update;
    case OPTION_REPAIR:
        return &request->repair;
    case OPTION_NO_MARK:
        return &request->no_mark;
    case OPTION_FOLLOW:
        return &request->follow;
    default:
        return NULL;
    }
}

static const char *add_lock(struct request *request, const char *argument, bool write, bool named)
{
    const char *name = name_check(argument);
    if (!name)
        exit(STATUS_USAGE);
    request->locks = grow_array(request->locks, request->lock_count, sizeof *request->locks);
    request->locks[request->lock_count++] = (struct wanted_lock){name, write, named};
    return name;
}

static int compare_names(const void *left, const void *right)
{
    return strcmp(((const struct wanted_lock *)left)->name,
                  ((const struct wanted_lock *)right)->name);
}

/* By their bytes, whatever the locale. A lock that is asked for twice is taken once. */
static void put_locks_in_order(struct request *request)
{
    qsort(request->locks, request->lock_count, sizeof *request->locks, compare_names);
    struct wanted_lock *last = request->locks;
    for (const struct wanted_lock *next = last + 1; next < request->locks + request->lock_count;
         next++) {
        if (compare_names(last, next) != 0)
            *++last = *next;
        last->write |= next->write;
        last->named |= next->named;
    }
    request->lock_count = (size_t)(last - request->locks) + 1;
}

static void take_options(struct request *request, int argc, char **argv, const char *help)
{
    bool nonblock = false;
    for (int option; (option = getopt_long(argc, argv, LETTERS, options, NULL)) != -1;) {
        bool *flag = flag_of(request, option);
        if (flag)
            *flag = true;
        else if (option == 'n')
            nonblock = true;
        else if (option == 'w')
            request->timeout = timeout_from(optarg, argv[optind]);
        else if (option == 'E')
            request->conflict_status = status_from(optarg);
        else if (option == 'j')
            request->jobs = jobs_from(optarg);
        else if (option == OPTION_ALSO_READ || option == OPTION_ALSO_WRITE)
            add_lock(request, optarg, option == OPTION_ALSO_WRITE, false);
        else if (option == 'c')
            usage_error("-c stands after the name; write NAME -c STRING");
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

static void check_options_for_role(const struct request *request)
{
    const bool reader = request->role == ROLE_READER;
    bool writes = !reader;
    for (size_t i = 0; i < request->lock_count; i++)
        writes |= request->locks[i].write;
    if ((reader && request->update) || (!writes && request->repair))
        usage_error("%s needs the write lock; use shmrw-writer",
                    request->update ? "--update" : "--repair");
    if (!writes && request->no_mark)
        usage_error("--no-mark is for shmrw-writer; a reader never leaves a mark");
    if (!reader && request->jobs)
        usage_error("writers run one at a time; for --jobs, use shmrw-reader");
}

static void check_options_for_form(const struct request *request)
{
    const bool prints = request->role == ROLE_READER && !request->command;
    if (!prints && (request->force || request->follow))
        usage_error("%s is only for printing the value, with shmrw-reader; leave it out",
                    request->force ? "--force" : "--follow");
    if (request->nul_terminated && !request->follow)
        usage_error("-z is only for shmrw-reader --follow; leave it out");
    if (prints && request->jobs)
        usage_error("--jobs needs a command to run");
    if (!request->command && (request->close || request->lock_count > 1))
        usage_error("%s a command to run",
                    request->close ? "--close needs" : "--also-read and --also-write need");
}

/* `words` starts at the -c. */
static char **shell_command(const struct request *request, char **words)
{
    if (!words[1] || words[2])
        usage_error("%s takes exactly one string; put the command in quotes", words[0]);
    if (request->update && !words[1][strspn(words[1], " \t\n")])
        usage_error("an empty command would wipe the value; to mean that, store /dev/null with -");
    return exec_words_for_shell(words[1]);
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
    check_options_for_role(&request);
    if (optind >= argc)
        usage_error("the name of a lock is missing");
    request.name = add_lock(&request, argv[optind], role == ROLE_WRITER, true);
    creation_check_name(&request.creation, request.name);
    request.command = find_command(&request, argv + optind + 1);
    check_options_for_form(&request);
    put_locks_in_order(&request);
    return request;
}

static bool means(const char *argument, const char *name)
{
    return is(argument + (*argument == '/'), name);
}

char **request_find_command(int argc, char **argv, const char *name)
{
    bool wanted = false;
    optind = 0;
    for (int option; (option = getopt_long(argc, argv, LETTERS, options, NULL)) != -1;) {
        if (option == '?' || option == ':')
            return NULL;
        wanted |=
            (option == OPTION_ALSO_READ || option == OPTION_ALSO_WRITE) && means(optarg, name);
    }
    if (optind >= argc || !(wanted || means(argv[optind], name)))
        return NULL;
    char **command = argv + optind + 1;
    if (is(*command, "--") || is(*command, "-c") || is(*command, "--command"))
        command++;
    return is(*command, "-") ? argv + argc : command;
}
