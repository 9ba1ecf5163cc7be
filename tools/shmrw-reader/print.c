#include "print.h"

#include "../common/failure.h"
#include "../common/message.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int copy_value(const struct hold *hold, struct copy *copy)
{
    size_t size = 0;
    const void *value = shmrw_data(hold->lock, &size);
    char *bytes = malloc(size + 1);
    if (!bytes)
        return fail_with(hold->request->name, ENOMEM);
    if (size > 0)
        memcpy(bytes, value, size);
    *copy = (struct copy){bytes, size};
    return 0;
}

static int fail_to_write(const char *name)
{
    return complain(STATUS_IO, name, "cannot write the value: %s", strerror(errno));
}

int write_out(const char *name, const char *bytes, size_t size)
{
    for (size_t done = 0; done < size;) {
        const ssize_t written = write(STDOUT_FILENO, bytes + done, size - done);
        if (written >= 0)
            done += (size_t)written;
        else if (errno == EAGAIN)
            poll(&(struct pollfd){.fd = STDOUT_FILENO, .events = POLLOUT}, 1, -1);
        else if (errno != EINTR)
            return fail_to_write(name);
    }
    return 0;
}

static int copy_unless_marked(const struct hold *hold, struct copy *copy)
{
    if (!hold->marked || hold->request->force)
        return copy_value(hold, copy);
    hold_report_mark(hold, "", "print it with --force, ");
    return STATUS_DATA;
}

int print_value(struct hold *hold)
{
    const char *name = hold->request->name;
    int status = 0;
    struct copy copy = {0};
    if (hold_take(hold, &status))
        status = copy_unless_marked(hold, &copy);
    hold_end(hold);
    if (!status && hold->marked)
        hold_report_mark(hold, "warning: ", "");
    if (!status)
        status = write_out(name, copy.bytes, copy.size);
    /* Some file systems report a failed write only now. */
    if (!status && copy.size > 0 && close(STDOUT_FILENO) != 0)
        status = fail_to_write(name);
    free(copy.bytes);
    return status;
}
