/* The names of locks, as the tools take and show them. */
#ifndef TOOLS_NAME_H
#define TOOLS_NAME_H

#include "api/tools.h"

/* Returns the name without its leading slash. It warns about one that is valid but likely a
 * mistake. A bad one gives NULL, after saying why. */
const char *name_check(const char *argument);

/* For a command line in a message: the name if it can be typed as it stands, or else "NAME". */
const char *name_to_type(const char *name);

struct name_path {
    char text[sizeof SHMRW_DIRECTORY "/" SHMRW_FILE_PREFIX + SHMRW_NAME_MAX];
};

/* The path of its lock file. */
struct name_path name_path(const char *name);

#endif
