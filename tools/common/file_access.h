/* Whether another user could open a file. The kernel answers that only for the caller. */
#ifndef TOOLS_FILE_ACCESS_H
#define TOOLS_FILE_ACCESS_H

#include <stdbool.h>
#include <sys/types.h>

struct credentials {
    uid_t user;
    gid_t group;
    const gid_t *groups; /* further groups; the user may have more than these */
    unsigned group_count;
};

/*
 * True only if modes and ACLs let the user read or write the file that `fd` has open, and search
 * every directory on the path by which it was opened. In doubt the answer is false.
 */
bool file_access_allows(int fd, const struct credentials *who);

#endif
