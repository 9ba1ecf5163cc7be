/* The options that shape a new lock, and opening one with them. */
#ifndef TOOLS_CREATION_H
#define TOOLS_CREATION_H

#include <shmrw.h>
#include <stdbool.h>

/* For getopt_long. A tool's own long options are numbered from OPTION_OWN. */
enum {
    OPTION_SYSV = 256,
    OPTION_SLOTS,
    OPTION_MODE,
    OPTION_GROUP,
    OPTION_CAPACITY,
    OPTION_STRIPES, /* only shmrw create has it, since a tool cannot take a stripe */
    OPTION_OWN
};

/* clang-format off */
#define CREATION_OPTIONS                                    \
    {"sysv", no_argument, NULL, OPTION_SYSV},               \
    {"slots", required_argument, NULL, OPTION_SLOTS},       \
    {"mode", required_argument, NULL, OPTION_MODE},         \
    {"group", required_argument, NULL, OPTION_GROUP},       \
    {"capacity", required_argument, NULL, OPTION_CAPACITY}
/* clang-format on */

#define CREATION_HELP                                                                              \
    "      --sysv             use a System V segment, not a POSIX one\n"                           \
    "      --slots N          processes that can use it at once: 1 to 4096 (4096)\n"               \
    "      --mode OCTAL       its permissions, whatever the umask (0600)\n"                        \
    "      --group GROUP      its group, by name or number\n"                                      \
    "      --capacity SIZE    the longest value, in bytes or K, M or G (16M)\n"

/* Zeros mean that no option was given. */
struct creation {
    struct shmrw_options options;
    bool sysv;
    bool has_group;
    bool has_capacity;
    const char *bare_capacity; /* the argument of --capacity, if it had no unit */
};

/* Takes an option if it is one of these. A bad value is a usage error. */
bool creation_option(struct creation *creation, int option, const char *value);

/* Warns if the name looks like the unit of the capacity, as in `--capacity 64 M NAME`. */
void creation_check_name(const struct creation *creation, const char *name);

/* Opens the lock as shmrw_tool_open does, and creates it if it is missing. */
int creation_open(shmrw_t **lock, const char *name, int flags, const struct creation *creation);

/* Like fail_with, for an error in opening a lock or reading its status. */
int creation_fail_with(const char *name, int error, const struct creation *creation);

#endif
