#include "creation.h"

#include "api/tools.h"
#include "message.h"
#include "name.h"
#include "number.h"
#include "text.h"

#include <errno.h>
#include <grp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define DEFAULT_CAPACITY ((size_t)16 << 20)

/* The segment has room for the value twice, and must fit the address space. */
#define CAPACITY_MAX (((uint64_t)PTRDIFF_MAX + 1) / 4)

static unsigned count_from(const char *option, const char *text, unsigned most)
{
    uint64_t count = 0;
    if (parse_decimal(text, most, &count) != 0 || count == 0)
        usage_error("invalid %s '%s'; give a number from 1 to %u", option, text, most);
    return (unsigned)count;
}

static mode_t mode_from(const char *text)
{
    uint64_t mode = 0;
    if (parse_octal(text, 0777, &mode) != 0)
        usage_error("invalid --mode '%s'; give octal permissions up to 0777, such as 0660", text);
    if ((mode & 0600) != 0600)
        usage_error("--mode %s would shut out the owner, since even a reader writes to the lock; "
                    "use %04o",
                    text, (unsigned)mode | 0600);
    return (mode_t)mode;
}

static gid_t group_from(const char *text)
{
    const struct group *group = getgrnam(text);
    if (group)
        return group->gr_gid;
    uint64_t number = 0;
    if (parse_decimal(text, (gid_t)-2, &number) != 0)
        usage_error("unknown --group '%s'; give a group's name or number, as 'id' shows them",
                    text);
    return (gid_t)number;
}

static size_t capacity_from(const char *text)
{
    uint64_t bytes = 0;
    const int error = parse_size(text, CAPACITY_MAX, &bytes);
    if (error == ERANGE)
        usage_error("--capacity %s is too large; give at most %s", text,
                    size_phrase(CAPACITY_MAX).text);
    if (error)
        usage_error("invalid --capacity '%s'; give a whole number of bytes, or of K, M or G, such "
                    "as 64M",
                    text);
    return (size_t)bytes;
}

bool creation_option(struct creation *creation, int option, const char *value)
{
    switch (option) {
    case OPTION_SYSV:
        creation->sysv = true;
        return true;
    case OPTION_SLOTS:
        creation->options.slots = count_from("--slots", value, SHMRW_SLOTS_MAX);
        return true;
    case OPTION_STRIPES:
        creation->options.stripes = count_from("--stripes", value, SHMRW_STRIPES_MAX);
        return true;
    case OPTION_MODE:
        creation->options.mode = mode_from(value);
        return true;
    case OPTION_GROUP:
        creation->options.group = group_from(value);
        creation->has_group = true;
        return true;
    case OPTION_CAPACITY:
        creation->options.data_capacity = capacity_from(value);
        creation->has_capacity = true;
        creation->bare_capacity = value[strspn(value, "0123456789")] ? NULL : value;
        return true;
    default:
        return false;
    }
}

void creation_check_name(const struct creation *creation, const char *name)
{
    if (!creation->bare_capacity || !strchr("KkMmGg", name[0]))
        return;
    char size[sizeof "1MiB" + 1];
    (void)snprintf(size, sizeof size, "1%s", name);
    uint64_t bytes = 0;
    if (parse_size(size, UINT64_MAX, &bytes) == 0)
        say(name,
            "warning: this is taken as a lock's name, and the capacity as %s; if it is the unit, "
            "leave out the space: --capacity %s%s",
            bytes_phrase(creation->options.data_capacity).text, creation->bare_capacity, name);
}

/* The library takes group 0 to mean the creator's, so only a process in group 0 can give it. */
static bool needs_root_group(const struct creation *creation)
{
    return creation->has_group && creation->options.group == 0 && getegid() != 0;
}

int creation_open(shmrw_t **lock, const char *name, int flags, const struct creation *creation)
{
    struct shmrw_options options = creation->options;
    if (!creation->has_capacity) {
        options.data_capacity = DEFAULT_CAPACITY;
        flags |= SHMRW_TOOL_ANY_CAPACITY;
    }
    if (creation->sysv)
        flags |= SHMRW_SYSV;
    struct shmrw_snapshot *existing = NULL;
    if (needs_root_group(creation) && shmrw_status(&existing, name) == ENOENT)
        return EPERM;
    free(existing);
    return shmrw_tool_open(lock, name, flags | SHMRW_CREATE, &options);
}

/* For the errors whose cause can be read from the lock that exists. Returns 0 for the others. */
static int explain_existing(const char *name, int error, const struct creation *creation,
                            const struct shmrw_snapshot *existing)
{
    if (error == ERANGE && creation->options.stripes &&
        creation->options.stripes != existing->stripes)
        return complain(STATUS_BUSY, name,
                        "the lock exists already, with %u stripes; to change that, first run "
                        "'shmrw remove %s', which drops the value",
                        existing->stripes, name_to_type(name));
    if (error == ERANGE)
        return complain(STATUS_DATA, name,
                        "the lock exists, with a capacity of only %s; to raise it, first run "
                        "'shmrw remove %s', which drops the value",
                        bytes_phrase(existing->data_capacity).text, name_to_type(name));
    if (error == EACCES && existing->mode & S_IWOTH && !(creation->options.mode & S_IWOTH))
        return complain(STATUS_DENIED, name,
                        "the lock is world-writable and belongs to another user, uid %u; if you "
                        "trust that, give --mode %04o",
                        (unsigned)existing->owner, (unsigned)existing->mode);
    return 0;
}

int creation_fail_with(const char *name, int error, const struct creation *creation)
{
    if (error == EPERM && creation->has_group)
        return complain(STATUS_DENIED, name,
                        "not permitted to give the lock to group %u; name a group that you are "
                        "in%s",
                        (unsigned)creation->options.group,
                        creation->options.group ? "" : ", or run this under 'sg root'");
    if (error == EIDRM && shmrw_tool_foreign_key(name))
        return complain(STATUS_NO_LOCK, name,
                        "its System V segment is in another IPC namespace; run this there "
                        "(nsenter --ipc; docker run --ipc), or if that namespace has gone, run "
                        "'shmrw remove %s'",
                        name_to_type(name));
    struct shmrw_snapshot *existing = NULL;
    const int status =
        shmrw_status(&existing, name) == 0 ? explain_existing(name, error, creation, existing) : 0;
    free(existing);
    return status ? status : fail_with(name, error);
}
