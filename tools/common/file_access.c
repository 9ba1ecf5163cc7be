#include "file_access.h"

#include <endian.h>
#include <errno.h>
#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

/* An access ACL, as the kernel gives it in an extended attribute. It is little-endian. */
#define ACL_ATTRIBUTE "system.posix_acl_access"

enum rule_tag { RULE_USER = 0x02, RULE_FILE_GROUP = 0x04, RULE_GROUP = 0x08 };

struct rule {
    uint16_t tag;
    uint16_t rights;
    uint32_t id;
};

struct acl {
    uint32_t version;
    struct rule rules[128];
};

/* Gives the number of rules, or -1. A file with no ACL gets one rule, for its group. */
static int read_acl(const char *path, struct acl *acl)
{
    const ssize_t size = getxattr(path, ACL_ATTRIBUTE, acl, sizeof *acl);
    if (size >= (ssize_t)sizeof acl->version)
        return (int)(((size_t)size - sizeof acl->version) / sizeof *acl->rules);
    acl->rules[0] = (struct rule){.tag = htole16(RULE_FILE_GROUP), .rights = htole16(S_IRWXO)};
    return errno == ENODATA || errno == ENOTSUP ? 1 : -1;
}

static bool is_member(const struct credentials *who, gid_t group)
{
    for (unsigned i = 0; i < who->group_count; i++)
        if (who->groups[i] == group)
            return true;
    return who->group == group;
}

/* Whether the user has any of the rights, which are given as the bits for "other". */
static bool has_right(const char *path, const struct credentials *who, unsigned rights)
{
    struct stat file;
    struct acl acl = {0};
    const int count = read_acl(path, &acl);
    if (count < 0 || stat(path, &file) != 0)
        return false;
    if (file.st_uid == who->user) /* an owner can give itself any right */
        return true;

    /* The mode's group bits limit every rule. "Other" counts if no group could take it away. */
    bool as_other = file.st_mode & rights;
    bool as_member = false;
    for (int i = 0; i < count; i++) {
        const unsigned tag = le16toh(acl.rules[i].tag);
        const uint32_t id = tag == RULE_FILE_GROUP ? file.st_gid : le32toh(acl.rules[i].id);
        const bool grants = le16toh(acl.rules[i].rights) & file.st_mode >> 3 & rights;
        if (tag == RULE_USER && id == who->user)
            return grants;
        if (tag == RULE_FILE_GROUP || tag == RULE_GROUP) {
            as_member |= grants && is_member(who, id);
            as_other &= grants;
        }
    }
    return as_member || as_other;
}

static bool find_path(int fd, char path[PATH_MAX])
{
    char link[32];
    (void)snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    const ssize_t length = readlink(link, path, PATH_MAX - 1);
    if (length <= 0)
        return false;
    path[length] = '\0';
    struct stat opened;
    struct stat named;
    return path[0] == '/' && fstat(fd, &opened) == 0 && stat(path, &named) == 0 &&
           opened.st_dev == named.st_dev && opened.st_ino == named.st_ino;
}

bool file_access_allows(int fd, const struct credentials *who)
{
    char path[PATH_MAX];
    if (!find_path(fd, path) || !has_right(path, who, S_IROTH | S_IWOTH))
        return false;
    for (char *slash = strrchr(path, '/'); slash; slash = strrchr(path, '/')) {
        *slash = '\0';
        if (!has_right(*path ? path : "/", who, S_IXOTH))
            return false;
    }
    return true;
}
