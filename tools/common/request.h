/* The command line of shmrw-reader and shmrw-writer. */
#ifndef TOOLS_REQUEST_H
#define TOOLS_REQUEST_H

#include "creation.h"

#define REQUEST_HELP                                                                               \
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

struct request {
    enum role role;
    const char *name;
    char **command; /* NULL to print or store the value */
    int64_t timeout;
    int conflict_status;
    unsigned jobs; /* 0 for no limit */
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

/* Where the name stands in any reader's or writer's arguments, or NULL. It prints nothing. */
char **request_find_name(int argc, char **argv);

#endif
