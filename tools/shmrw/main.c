/* shmrw: creates, inspects and removes locks and semaphores. */
#include "../common/message.h"
#include "../common/name.h"
#include "../common/number.h"
#include "actions.h"
#include "file_status.h"

#include <getopt.h>
#include <limits.h>
#include <locale.h>
#include <string.h>

const char tool_name[] = "shmrw";

static const char help[] =
    "Usage: shmrw create [OPTION...] NAME...\n"
    "       shmrw list|ls [--json] [PATTERN...]\n"
    "       shmrw status [--json] [--watch] NAME|./FILE\n"
    "       shmrw status [--json] [--watch] --pid PID\n"
    "       shmrw remove|rm [-f] NAME...\n"
    "       shmrw prune [--dry-run] PATTERN...\n"
    "Create locks; list, inspect or remove locks and semaphores. list and status show\n"
    "which job holds a lock and for how long, who waits, and any deadlock. prune\n"
    "removes the matching locks that are unused, empty and unmarked. Given a path,\n"
    "status shows who has locked that file, and who waits for it with shmrw-flock.\n"
    "\n"
    "      --json             print JSON\n"
    "      --watch            keep showing the status until interrupted\n"
    "      --pid PID          show every lock that PID has open, anonymous ones too\n"
    "  -f, --force            remove it even while it is in use; ignore a missing one\n"
    "      --dry-run          only print what prune would remove\n"
    "  -h, --help             show this help\n"
    "  -V, --version          show the version\n"
    "\n"
    "For create:\n" CREATION_HELP
    "      --stripes N        further locks within it, for programs: 1 to 1048576\n"
    "\n"
    "To take a lock, use shmrw-reader or shmrw-writer. The exit statuses and the\n"
    "JSON fields are in shmrw(1).\n";

enum { OPTION_JSON = OPTION_OWN, OPTION_WATCH, OPTION_PID, OPTION_DRY_RUN };

/* clang-format off */
#define JSON_OPTION  {"json", no_argument, NULL, OPTION_JSON}
#define LAST_OPTIONS {"help", no_argument, NULL, 'h'}, {"version", no_argument, NULL, 'V'}, {0}
/* clang-format on */

static const struct option no_options[] = {LAST_OPTIONS};
static const struct option create_options[] = {
    CREATION_OPTIONS, {"stripes", required_argument, NULL, OPTION_STRIPES}, LAST_OPTIONS};
static const struct option list_options[] = {JSON_OPTION, LAST_OPTIONS};
static const struct option status_options[] = {JSON_OPTION,
                                               {"watch", no_argument, NULL, OPTION_WATCH},
                                               {"pid", required_argument, NULL, OPTION_PID},
                                               LAST_OPTIONS};
static const struct option remove_options[] = {{"force", no_argument, NULL, 'f'}, LAST_OPTIONS};
static const struct option prune_options[] = {{"dry-run", no_argument, NULL, OPTION_DRY_RUN},
                                              LAST_OPTIONS};

#define ACTION_WORDS "create, list, status, remove or prune"

/* An action has either of the two functions. */
static const struct action {
    const char *word;
    const char *letters;
    const struct option *options;
    int most_operands;
    int (*run_on_name)(const char *name, const struct settings *settings);
    int (*run_on_all)(char **operands, const struct settings *settings);
} actions[] = {
    {"create", ":hV", create_options, INT_MAX, create_lock, NULL},
    {"list", ":hV", list_options, INT_MAX, NULL, list_locks},
    {"ls", ":hV", list_options, INT_MAX, NULL, list_locks},
    {"status", ":hV", status_options, 1, show_status, NULL},
    {"remove", ":fhV", remove_options, INT_MAX, remove_lock, NULL},
    {"rm", ":fhV", remove_options, INT_MAX, remove_lock, NULL},
    {"prune", ":hV", prune_options, INT_MAX, NULL, prune_locks},
};

static pid_t pid_from(const char *text)
{
    uint64_t pid = 0;
    if (parse_decimal(text, INT_MAX, &pid) != 0 || pid == 0)
        usage_error("invalid --pid '%s'; give the number of one process", text);
    return (pid_t)pid;
}

static struct settings take_options(int argc, char **argv, const char *letters,
                                    const struct option *options)
{
    struct settings settings = {0};
    optind = 0;
    for (int option; (option = getopt_long(argc, argv, letters, options, NULL)) != -1;) {
        if (option == OPTION_JSON)
            settings.json = true;
        else if (option == OPTION_WATCH)
            settings.watch = true;
        else if (option == OPTION_PID)
            settings.pid = pid_from(optarg);
        else if (option == 'f')
            settings.force = true;
        else if (option == OPTION_DRY_RUN)
            settings.dry_run = true;
        else if (option == 'h')
            show_help(help);
        else if (option == 'V')
            show_version();
        else if (!creation_option(&settings.creation, option, optarg))
            option_error(option, argv);
    }
    return settings;
}

static const struct action *find_action(const char *word)
{
    if (!word)
        usage_error("the action is missing; give " ACTION_WORDS);
    if (strcmp(word, "help") == 0)
        show_help(help);
    for (size_t i = 0; i < sizeof actions / sizeof *actions; i++)
        if (strcmp(word, actions[i].word) == 0)
            return &actions[i];
    usage_error("unknown action '%s'; give " ACTION_WORDS, word);
}

/* One failure does not stop the rest, and the first gives the exit status. */
static int run_on_each(const struct action *action, char **names, const struct settings *settings)
{
    int first_failure = 0;
    for (; *names; names++) {
        const bool file = action->run_on_name == show_status && is_file_operand(*names);
        const char *name = file ? *names : name_check(*names);
        const int status = name ? action->run_on_name(name, settings) : STATUS_USAGE;
        if (!first_failure)
            first_failure = status;
    }
    return first_failure;
}

int main(int argc, char **argv)
{
    /* For the widths of characters. Names are shown as UTF-8 whatever the user's locale. */
    (void)setlocale(LC_CTYPE, "C.UTF-8");
    take_options(argc, argv, "+:hV", no_options);
    const struct action *action = find_action(optind < argc ? argv[optind] : NULL);
    argc -= optind;
    argv += optind;
    const struct settings settings = take_options(argc, argv, action->letters, action->options);
    const int names = argc - optind;
    if (settings.pid && names > 0)
        usage_error("--pid shows all the locks of a process; leave out '%s'", argv[optind]);
    if (settings.pid)
        return finish_output(show_status(NULL, &settings));
    if (names > action->most_operands)
        usage_error("%s takes one name; leave out '%s'", action->word, argv[optind + 1]);
    if (names == 0 && action->run_on_name)
        usage_error("%s needs a name; 'shmrw list' shows those that exist", action->word);
    if (names == 0 && action->run_on_all == prune_locks)
        usage_error("%s needs a pattern, in quotes; '*' matches every lock", action->word);
    return finish_output(action->run_on_name ? run_on_each(action, argv + optind, &settings)
                                             : action->run_on_all(argv + optind, &settings));
}
