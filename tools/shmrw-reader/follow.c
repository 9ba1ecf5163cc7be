#include "follow.h"

#include "../common/failure.h"
#include "../common/message.h"
#include "api/tool_calls.h"
#include "print.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* How often to check for what wakes nobody: a deleted lock file, or a closed pipe. */
#define CHECK_INTERVAL SECOND

struct follower {
    struct hold *hold;
    uint64_t version;
    unsigned moves;      /* hold->moves when the version was given out */
    struct copy printed; /* its bytes are NULL before the first value */
    bool mark_reported;
    bool nul_reported;
};

/* Ends the tool as a write would, without waiting for the next value. */
static int check_output(const char *name)
{
    struct pollfd output = {.fd = STDOUT_FILENO};
    if (poll(&output, 1, 0) <= 0 || !(output.revents & (POLLERR | POLLHUP)))
        return 0;
    (void)raise(SIGPIPE);
    return complain(STATUS_IO, name, "cannot write the value: %s", strerror(EPIPE));
}

static int await_change(struct follower *follower)
{
    struct hold *hold = follower->hold;
    if (follower->moves != hold->moves)
        follower->version = 0;
    follower->moves = hold->moves;
    for (;;) {
        const int error = shmrw_wait_change(hold->lock, &follower->version, CHECK_INTERVAL);
        if (error && error != ETIMEDOUT && error != EINTR)
            return fail_with(hold->request->name, error);
        if (!error)
            return 0;
        if (shmrw_tool_is_deleted(hold->lock)) {
            hold_leave_deleted(hold);
            return 0;
        }
        const int status = check_output(hold->request->name);
        if (status)
            return status;
    }
}

static bool already_printed(const struct follower *follower)
{
    size_t size = 0;
    const void *value = shmrw_data(follower->hold->lock, &size);
    const struct copy *printed = &follower->printed;
    return printed->bytes && printed->size == size &&
           (size == 0 || memcmp(printed->bytes, value, size) == 0);
}

static int print_with_terminator(struct follower *follower)
{
    const struct request *request = follower->hold->request;
    char *bytes = follower->printed.bytes;
    size_t size = follower->printed.size;
    if (request->nul_terminated && !follower->nul_reported && memchr(bytes, '\0', size)) {
        say(request->name, "warning: the value has a NUL in it, so under -z it reads as several");
        follower->nul_reported = true;
    }
    if (request->nul_terminated)
        bytes[size++] = '\0';
    else if (size == 0 || bytes[size - 1] != '\n')
        bytes[size++] = '\n';
    return write_out(request->name, bytes, size);
}

/* Call under the lock, which this releases. */
static int print_if_new(struct follower *follower)
{
    struct hold *hold = follower->hold;
    const bool skipped = hold->marked && !hold->request->force;
    struct copy copy = {0};
    const int status = skipped || already_printed(follower) ? 0 : copy_value(hold, &copy);
    hold_release(hold);
    if (hold->marked && !follower->mark_reported)
        hold_report_mark(hold, "warning: ", skipped ? "it is not printed until you " : "");
    follower->mark_reported = hold->marked;
    if (!copy.bytes)
        return status;
    free(follower->printed.bytes);
    follower->printed = copy;
    return print_with_terminator(follower);
}

int follow_value(struct hold *hold)
{
    struct follower follower = {.hold = hold};
    int status = await_change(&follower);
    while (!status && hold_take(hold, &status)) {
        hold->time_left = SHMRW_FOREVER; /* -n and -w are for the first value */
        status = print_if_new(&follower);
        if (!status)
            status = await_change(&follower);
    }
    hold_end(hold);
    free(follower.printed.bytes);
    return status;
}
