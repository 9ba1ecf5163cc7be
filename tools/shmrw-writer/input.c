#include "input.h"

#include "../common/failure.h"
#include "../common/message.h"
#include "../common/name.h"
#include "../common/phrase.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define FIRST_ROOM ((size_t)64 * 1024)

/* One byte past the capacity is enough to know that the value is too long. */
static bool grow(struct input *input, size_t capacity)
{
    const size_t doubled = input->room ? 2 * input->room : FIRST_ROOM;
    const size_t room = doubled < capacity ? doubled : capacity + 1;
    char *bytes = realloc(input->bytes, room);
    if (!bytes)
        return false;
    input->bytes = bytes;
    input->room = room;
    return true;
}

static int refuse_as_too_long(const char *name, size_t capacity)
{
    return complain(STATUS_DATA, name,
                    "the new value is longer than the capacity of %s, so the old one stays; to "
                    "raise that, run 'shmrw remove %s', which drops the value, and create the "
                    "lock with a larger --capacity",
                    bytes_phrase(capacity).text, name_to_type(name));
}

struct input input_for(const struct hold *hold)
{
    return (struct input){.hold = hold, .capacity = shmrw_tool_capacity(hold->lock)};
}

int input_read_some(struct input *input, int fd)
{
    const char *name = input->hold->request->name;
    if (input->size == input->room && !grow(input, input->capacity))
        return fail_with(name, ENOMEM);
    const ssize_t got = read(fd, input->bytes + input->size, input->room - input->size);
    if (got < 0 && (errno == EAGAIN || errno == EINTR))
        return 0;
    if (got < 0)
        return complain(STATUS_IO, name, "cannot read the new value: %s; the old one stays",
                        strerror(errno));
    input->size += (size_t)got;
    input->complete = got == 0;
    return input->size > input->capacity ? refuse_as_too_long(name, input->capacity) : 0;
}

int input_read(struct input *input, int fd)
{
    int status = 0;
    for (size_t before = SIZE_MAX; !status && !input->complete && input->size != before;) {
        before = input->size;
        status = input_read_some(input, fd);
    }
    return status;
}

static int refuse_for_space(const char *name, size_t size)
{
    struct statvfs space;
    if (statvfs(SHMRW_DIRECTORY, &space) != 0)
        return fail_with(name, ENOSPC);
    return complain(STATUS_RESOURCE, name,
                    "no space to store %s, which takes twice that for a moment: " SHMRW_DIRECTORY
                    " has %s free of %s, so the old value stays; free some, or enlarge it (mount "
                    "-o remount,size=SIZE; docker run --shm-size)",
                    bytes_phrase(size).text,
                    size_phrase((uint64_t)space.f_bavail * space.f_frsize).text,
                    size_phrase((uint64_t)space.f_blocks * space.f_frsize).text);
}

int input_store(const struct input *input)
{
    const char *name = input->hold->request->name;
    const int error = shmrw_store(input->hold->lock, input->bytes, input->size, 0);
    if (error == EMSGSIZE) /* the name has passed to a smaller lock */
        return refuse_as_too_long(name, shmrw_tool_capacity(input->hold->lock));
    if (error == ENOSPC)
        return refuse_for_space(name, input->size);
    return error ? fail_with(name, error) : 0;
}

void input_free(struct input *input)
{
    free(input->bytes);
    input->bytes = NULL;
}
