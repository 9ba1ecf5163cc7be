/* The command line, which is that of util-linux's flock(1). */
#ifndef FLOCK_OPTIONS_H
#define FLOCK_OPTIONS_H

#include <stdbool.h>
#include <stdint.h>

/* Stands for a negative timeout, or one that no timer can count. */
#define TIMEOUT_INVALID (-1)

struct options {
    int operation;   /* LOCK_SH, LOCK_EX or LOCK_UN */
    bool nonblock;   /* -n, or a timeout of 0 */
    int64_t timeout; /* in nanoseconds; INT64_MAX for none */
    int conflict_status;
    bool close;
    bool no_fork;
    bool verbose;
    const char *target; /* the path or the descriptor's number, as typed */
    int fd;             /* that number, if there is no command */
    char **command;     /* or NULL */
};

/* Exits after --help, --version or a usage error. */
struct options options_parse(int argc, char **argv);

#endif
