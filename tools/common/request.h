/* The command line of shmrw-reader and shmrw-writer. */
#ifndef TOOLS_REQUEST_H
#define TOOLS_REQUEST_H

#include "creation.h"

#define REQUEST_HELP                                                                               \
    "      --also-read NAME   hold that lock too, for reading; may be repeated\n"                  \
    "      --also-write NAME  hold that lock too, for writing; may be repeated\n"                  \
    "  -o, --close            end the hold with COMMAND, whatever that has started\n"              \
    "      --repair           if COMMAND exits 0, clear the marks of the write locks\n"            \
    "      --no-mark          the write locks guard no data, so no death marks them\n"             \
    "  -n, --nonblock, --nb   fail rather than wait\n"                                             \
    "  -w, --wait, --timeout SECONDS\n"                                                            \
    "                         wait no longer than this; fractions are allowed\n"                   \
    "  -E, --conflict-exit-code N\n"                                                               \
    "                         exit with N, not 1, if busy or timed out\n"                          \
    "      --verbose          say whom it waits for, and how long that took\n"                     \
    "  -h, --help             show this help\n"                                                    \
    "  -V, --version          show the version\n"                                                  \
    "\n"                                                                                           \
    "If the lock has to be created:\n" CREATION_HELP

enum role { ROLE_READER, ROLE_WRITER };

struct wanted_lock {
    const char *name;
    bool write;
    bool named; /* it is NAME, to which --jobs, --update and --capacity apply */
};

struct request {
    enum role role;
    const char *name;
    size_t lock_count;
    struct wanted_lock *locks; /* NAME and the others, each once, in the order of their names */
    char **command;            /* NULL to print or store the value */
    int64_t timeout;
    int conflict_status;
    unsigned jobs; /* 0 for no limit */
    bool close;
    bool follow;
    bool nul_terminated;
    bool verbose;
    bool force;
    bool update;
    bool repair;
    bool no_mark;
    struct creation creation;
    char **arguments; /* main's */
};

/* Exits after a usage error, or after showing the help or the version. */
struct request request_parse(int argc, char **argv, enum role role, const char *help);

/*
 * The words of the command, perhaps none, in any reader's or writer's arguments. NULL unless they
 * ask for this lock. It prints nothing.
 */
char **request_find_command(int argc, char **argv, const char *name);

#endif
