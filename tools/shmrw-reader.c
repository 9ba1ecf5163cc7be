/* shmrw-reader: runs a command under the read lock, or prints the value. */
#include "common/command.h"
#include "common/failure.h"
#include "common/message.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const char tool_name[] = "shmrw-reader";

static const char help[] =
    "Usage: shmrw-reader [OPTION...] NAME COMMAND [ARG...]\n"
    "       shmrw-reader [OPTION...] NAME -c STRING\n"
    "       shmrw-reader [OPTION...] NAME\n"
    "Run COMMAND, or STRING in the shell, under the read lock NAME, which is created\n"
    "if it is missing. With NAME alone, print the lock's value.\n"
    "\n"
    "      --force            print the value even if a writer died changing it\n" REQUEST_HELP "\n"
    "The exit statuses are in shmrw-reader(1).\n";

static int run_command(struct hold *hold)
{
    int status = 0;
    struct command command;
    if (hold_take(hold, &status))
        status = command_run(&command, hold);
    hold_end(hold);
    return status;
}

static int copy_value(const struct hold *hold, char **copy, size_t *size)
{
    if (hold->marked && !hold->request->force) {
        hold_report_mark(hold, "", "print it with --force, ");
        return STATUS_DATA;
    }
    size_t length = 0;
    const void *value = shmrw_data(hold->lock, &length);
    if (length > 0) {
        *copy = malloc(length);
        if (!*copy)
            return fail_with(hold->request->name, ENOMEM);
        memcpy(*copy, value, length);
    }
    *size = length;
    return 0;
}

static int write_out(const char *name, const char *bytes, size_t size)
{
    for (size_t done = 0; done < size;) {
        const ssize_t written = write(STDOUT_FILENO, bytes + done, size - done);
        if (written >= 0)
            done += (size_t)written;
        else if (errno == EAGAIN)
            poll(&(struct pollfd){.fd = STDOUT_FILENO, .events = POLLOUT}, 1, -1);
        else if (errno != EINTR)
            return complain(STATUS_IO, name, "cannot write the value: %s", strerror(errno));
    }
    /* Some file systems report a failed write only now. */
    if (size > 0 && close(STDOUT_FILENO) != 0)
        return complain(STATUS_IO, name, "cannot write the value: %s", strerror(errno));
    return 0;
}

/* It prints a copy, so that a slow pipe does not hold the lock. */
static int print_value(struct hold *hold)
{
    int status = 0;
    char *copy = NULL;
    size_t size = 0;
    if (hold_take(hold, &status))
        status = copy_value(hold, &copy, &size);
    hold_end(hold);
    if (!status && hold->marked)
        hold_report_mark(hold, "warning: ", "");
    if (!status)
        status = write_out(hold->request->name, copy, size);
    free(copy);
    return status;
}

int main(int argc, char **argv)
{
    const struct request request = request_parse(argc, argv, ROLE_READER, help);
    struct hold hold;
    const int status = hold_open(&hold, &request);
    if (status)
        return status;
    return request.command ? run_command(&hold) : print_value(&hold);
}
