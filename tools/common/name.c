#include "name.h"

#include "message.h"

#include <shmrw.h>
#include <stdbool.h>
#include <string.h>

#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define NO_BREAK_SPACE  "\xc2\xa0"

static bool starts_or_ends_with(const char *name, const char *piece)
{
    const size_t length = strlen(name);
    const size_t size = strlen(piece);
    return length >= size &&
           (memcmp(name, piece, size) == 0 || memcmp(name + length - size, piece, size) == 0);
}

/* Bytes that cannot be seen make a second lock of what looks like one name. */
static void warn_of_invisible_bytes(const char *name)
{
    static const struct {
        const char *bytes;
        const char *what;
        const char *advice;
    } suspects[] = {
        {"\r", "a carriage return", CRLF_ADVICE},
        {BYTE_ORDER_MARK, "a byte-order mark", "if it comes from a file, save that without one"},
        {"\n", "a newline", "trim it where the name is read"},
        {" ", "a space", "check the quotes around it"},
        {"\t", "a tab", "check the quotes around it"},
        {NO_BREAK_SPACE, "a no-break space", "if it was pasted, type it again"},
    };
    for (size_t i = 0; i < sizeof suspects / sizeof *suspects; i++) {
        if (starts_or_ends_with(name, suspects[i].bytes)) {
            say(name,
                "warning: the name starts or ends with %s, so this is not the same lock as "
                "without it; %s",
                suspects[i].what, suspects[i].advice);
            return;
        }
    }
}

const char *name_check(const char *argument)
{
    const char *name = argument + (argument[0] == '/');
    const char *slash = strrchr(name, '/');
    if (!*name)
        say(NULL, "the name is empty; give the lock a name of 1 to %d bytes", SHMRW_NAME_MAX);
    else if (slash)
        say(argument, "a lock has a name, not a path; use one with no '/' in it, such as '%.40s'",
            slash[1] ? slash + 1 : "jobs");
    else if (strlen(name) > SHMRW_NAME_MAX)
        say(name, "the name is too long, at %zu bytes; use at most %d", strlen(name),
            SHMRW_NAME_MAX);
    else {
        warn_of_invisible_bytes(name);
        return name;
    }
    return NULL;
}

const char *name_to_type(const char *name)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                                "0123456789+,-.:=@_";
    return name[0] != '-' && name[strspn(name, plain)] == '\0' ? name : "NAME";
}

struct name_path name_path(const char *name)
{
    struct name_path path;
    (void)snprintf(path.text, sizeof path.text, SHMRW_DIRECTORY "/" SHMRW_FILE_PREFIX "%.*s",
                   SHMRW_NAME_MAX, name);
    return path;
}
