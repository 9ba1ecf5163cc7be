/*
 * shmrw-reader: runs a command under the read lock, or prints the value. A function that returns an
 * int returns 0, or reports what went wrong and returns the exit status.
 */
#include "api/tools.h"
#include "common/command.h"
#include "common/message.h"

#include <errno.h>
#include <signal.h>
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
    "  -j, --jobs N           run at most N commands at a time, in order of arrival\n"
    "      --follow           print the value, and again whenever it differs\n"
    "  -z                     with --follow, end each value with a NUL, not a newline\n"
    "      --force            print the value even if a writer died changing it\n" REQUEST_HELP "\n"
    "The exit statuses are in shmrw-reader(1).\n";

/* A private copy of the value, so that a slow pipe does not hold the lock. */
struct copy {
    char *bytes; /* has room for one byte more; the caller frees it */
    size_t size;
};

/* Call under the lock. */
static int copy_value(const struct hold *hold, struct copy *copy)
{
    size_t size = 0;
    const void *value = shmrw_data(hold->named->lock, &size);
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

static int write_out(const char *name, const char *bytes, size_t size)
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
    if (!hold->named->marked || hold->request->force)
        return copy_value(hold, copy);
    hold_report_mark(hold, hold->named, "", "print it with --force, ");
    return STATUS_DATA;
}

static int print_value(struct hold *hold)
{
    const char *name = hold->request->name;
    int status = 0;
    struct copy copy = {0};
    if (hold_take(hold, &status))
        status = copy_unless_marked(hold, &copy);
    hold_close(hold);
    signals_finish();
    if (!status && hold->named->marked)
        hold_report_mark(hold, hold->named, "warning: ", "");
    if (!status)
        status = write_out(name, copy.bytes, copy.size);
    /* Some file systems report a failed write only now. */
    if (!status && copy.size > 0 && close(STDOUT_FILENO) != 0)
        status = fail_to_write(name);
    free(copy.bytes);
    return status;
}

/*
 * Two things wake nobody: a deleted lock file, and a closed pipe. The pause between checks for them
 * starts at the one after each value, and doubles to the other.
 */
#define FIRST_CHECK_PAUSE SECOND
#define LAST_CHECK_PAUSE  (4 * SECOND)

struct follower {
    struct hold *hold;
    uint64_t version;
    unsigned moves;      /* hold->named->moves when the version was given out */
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
    if (follower->moves != hold->named->moves)
        follower->version = 0;
    follower->moves = hold->named->moves;
    for (int64_t pause = FIRST_CHECK_PAUSE;; pause = clock_earlier(2 * pause, LAST_CHECK_PAUSE)) {
        const int error = shmrw_wait_change(hold->named->lock, &follower->version, pause);
        if (error && error != ETIMEDOUT && error != EINTR)
            return fail_with(hold->request->name, error);
        if (!error)
            return 0;
        if (shmrw_tool_is_deleted(hold->named->lock)) {
            hold_leave_deleted(hold->named);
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
    const void *value = shmrw_data(follower->hold->named->lock, &size);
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
    const bool skipped = hold->named->marked && !hold->request->force;
    struct copy copy = {0};
    const int status = skipped || already_printed(follower) ? 0 : copy_value(hold, &copy);
    hold_release(hold);
    if (hold->named->marked && !follower->mark_reported)
        hold_report_mark(hold, hold->named,
                         "warning: ", skipped ? "it is not printed until you " : "");
    follower->mark_reported = hold->named->marked;
    if (!copy.bytes)
        return status;
    free(follower->printed.bytes);
    follower->printed = copy;
    return print_with_terminator(follower);
}

/* Prints the value whenever it differs, until that fails. */
static int follow_value(struct hold *hold)
{
    struct follower follower = {.hold = hold};
    int status = await_change(&follower);
    while (!status && hold_take(hold, &status)) {
        hold->time_left = SHMRW_FOREVER; /* -n and -w are for the first value */
        status = print_if_new(&follower);
        if (!status)
            status = await_change(&follower);
    }
    free(follower.printed.bytes);
    return status;
}

int main(int argc, char **argv)
{
    /* Static, since the locks may still be open at exit: see hold_end. */
    static struct request request;
    static struct hold hold;
    request = request_parse(argc, argv, ROLE_READER, help);
    int status = hold_open(&hold, &request);
    if (!status)
        status = (request.command  ? command_run
                  : request.follow ? follow_value
                                   : print_value)(&hold);
    hold_end(&hold);
    return status;
}
