/*
 * shmrw-writer: runs a command under the write lock, or changes the value. A function that returns
 * an int returns 0, or reports what went wrong and returns the exit status.
 */
#include "api/tools.h"
#include "common/command.h"
#include "common/message.h"
#include "common/name.h"
#include "common/text.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <unistd.h>

const char tool_name[] = "shmrw-writer";

static const char help[] =
    "Usage: shmrw-writer [OPTION...] NAME COMMAND [ARG...]\n"
    "       shmrw-writer [OPTION...] NAME -c STRING\n"
    "       shmrw-writer [OPTION...] NAME -\n"
    "Run COMMAND, or STRING in the shell, under the write lock NAME, which is created\n"
    "if it is missing. With -, store standard input as the lock's value.\n"
    "\n"
    "      --update           feed the value to COMMAND; if it exits 0, store its "
    "output\n" REQUEST_HELP "\n"
    "The exit statuses are in shmrw-writer(1).\n";

#define FIRST_ROOM ((size_t)64 * 1024)

/* A new value, gathered in private memory and then stored in one step. */
struct input {
    const struct hold *hold;
    size_t capacity; /* of the lock when reading began */
    char *bytes;
    size_t size;
    size_t room;
    bool complete; /* the end of the file was reached */
};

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

static struct input input_for(const struct hold *hold)
{
    return (struct input){.hold = hold, .capacity = shmrw_tool_capacity(hold->named->lock)};
}

static int input_read_some(struct input *input, int fd)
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

/* Reads until the end of the file, or until it would have to wait. */
static int input_read(struct input *input, int fd)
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

/* Call under the write lock. */
static int input_store(const struct input *input)
{
    const char *name = input->hold->request->name;
    const int error = shmrw_store(input->hold->named->lock, input->bytes, input->size, 0);
    if (error == EMSGSIZE) /* the name has passed to a smaller lock */
        return refuse_as_too_long(name, shmrw_tool_capacity(input->hold->named->lock));
    if (error == ENOSPC)
        return refuse_for_space(name, input->size);
    return error ? fail_with(name, error) : 0;
}

/* How long a command has to obey SIGTERM, and how long its output may stay open after it exits. */
#define GRACE SECOND

struct update {
    struct command command;
    int feed; /* to its standard input; -1 once that is closed */
    const char *unfed;
    size_t unfed_size;
    int drain; /* from its standard output */
    struct input input;
};

static void close_end(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

static int start(struct update *update, struct hold *hold)
{
    int input[2] = {-1, -1};
    int output[2] = {-1, -1};
    const bool piped = pipe2(input, O_CLOEXEC) == 0 && pipe2(output, O_CLOEXEC) == 0 &&
                       fcntl(input[1], F_SETFL, O_NONBLOCK) == 0 &&
                       fcntl(output[0], F_SETFL, O_NONBLOCK) == 0;
    const int status = piped ? command_start(&update->command, hold, input[0], output[1])
                             : fail_with(hold->request->name, errno);
    close_end(&input[0]);
    close_end(&output[1]);
    update->feed = input[1];
    update->drain = output[0];
    return status;
}

/* Moves what can be moved without waiting. A command need not read its input. */
static int pump(struct update *update)
{
    if (update->feed >= 0) {
        const ssize_t fed = write(update->feed, update->unfed, update->unfed_size);
        if (fed > 0) {
            update->unfed += fed;
            update->unfed_size -= (size_t)fed;
        }
        if (update->unfed_size == 0 || (fed < 0 && errno == EPIPE))
            close_end(&update->feed);
    }
    return input_read(&update->input, update->drain);
}

static void list_pipes(const struct update *update, struct pollfd pipes[2])
{
    pipes[0] = (struct pollfd){.fd = update->feed, .events = POLLOUT};
    pipes[1] = (struct pollfd){update->input.complete ? -1 : update->drain, .events = POLLIN};
}

static bool time_remains(int64_t deadline, struct timespec *left)
{
    const int64_t span = deadline - clock_now();
    *left = clock_timespec(span);
    return span > 0;
}

static void stop_command(struct update *update)
{
    struct command *command = &update->command;
    if (command->ended)
        return;
    kill(command->pid, SIGTERM);
    close_end(&update->feed);
    close_end(&update->drain);
    const int64_t deadline = clock_now() + GRACE;
    for (struct timespec left; !command->ended && time_remains(deadline, &left);)
        command_poll(command, NULL, 0, &left);
    if (!command->ended)
        kill(command->pid, SIGKILL);
    while (!command->ended)
        command_poll(command, NULL, 0, NULL);
}

static int pump_until_exit(struct update *update)
{
    int status = 0;
    while (!status && !update->command.ended) {
        struct pollfd pipes[2];
        list_pipes(update, pipes);
        command_poll(&update->command, pipes, 2, NULL);
        status = pump(update);
    }
    stop_command(update);
    return status ? status : update->command.status;
}

/*
 * A process that the command left behind may have its output open. One that soon finishes, as in
 * `>(sort)`, gives the rest of the value. A silent daemon must not keep the lock. Of one that goes
 * on writing, nobody can say where the value ends.
 */
static int drain_after_exit(struct update *update, const char *name)
{
    const size_t size_at_exit = update->input.size;
    const int64_t deadline = clock_now() + GRACE;
    for (struct timespec left; !update->input.complete && time_remains(deadline, &left);) {
        struct pollfd pipes[2];
        list_pipes(update, pipes);
        ppoll(pipes, 2, &left, NULL);
        const int status = pump(update);
        if (status)
            return status;
    }
    if (update->input.complete)
        return 0;
    const bool silent = update->input.size == size_at_exit;
    return complain(silent ? 0 : STATUS_IO, name,
                    "%s; make the command wait for that process, or redirect its output",
                    silent ? "warning: the command left a process with its output open, and what "
                             "that writes is not stored"
                           : "the command left a process writing to its output, so the old value "
                             "stays");
}

/* Passes the value through the command, under one hold. */
static int update_value(struct hold *hold)
{
    int status = 0;
    if (!hold_take(hold, &status))
        return status;
    struct update update = {.feed = -1, .drain = -1, .input = input_for(hold)};
    update.unfed = shmrw_data(hold->named->lock, &update.unfed_size);
    /* Before the pipes exist, or the supervisor would hold them open. */
    status = hold_share(hold);
    if (!status)
        status = start(&update, hold);
    if (!status)
        status = pump_until_exit(&update);
    if (!status)
        status = drain_after_exit(&update, hold->request->name);
    /* The output was made from this lock's value, so it cannot move to another. */
    if (!status && shmrw_tool_is_deleted(hold->named->lock))
        status =
            complain(STATUS_NO_LOCK, hold->request->name,
                     "the lock's file has gone, so the output is not stored; run the update again");
    if (!status)
        status = input_store(&update.input);
    close_end(&update.feed);
    close_end(&update.drain);
    free(update.input.bytes);
    if (update.command.ended)
        hold_settle(hold, update.command.pid, hold->killed ? update.command.status : status);
    return status;
}

/* After so long without input, a store gives up its slot until the input is whole. */
#define SILENT_INPUT_MS 1000

static int read_input(struct hold *hold, struct input *input)
{
    const char *name = hold->request->name;
    if (isatty(STDIN_FILENO))
        say(name,
            "waiting for the new value from the terminal; end it with Ctrl-D, or keep the old one "
            "with Ctrl-C");
    struct pollfd source = {.fd = STDIN_FILENO, .events = POLLIN};
    int status = 0;
    while (!status && !input->complete) {
        if (poll(&source, 1, hold->named->lock ? SILENT_INPUT_MS : -1) != 0)
            status = input_read_some(input, STDIN_FILENO);
        else
            hold_close(hold); /* the input may come from a tool that is waiting for this slot */
    }
    return status;
}

/* It reads first, so that a slow pipe does not hold the lock. */
static int store_input(struct hold *hold)
{
    struct input input = input_for(hold);
    int status = read_input(hold, &input);
    if (!status && hold_take(hold, &status))
        status = input_store(&input);
    hold_close(hold);
    free(input.bytes);
    return status;
}

int main(int argc, char **argv)
{
    /* Static, since the locks may still be open at exit: see hold_end. */
    static struct request request;
    static struct hold hold;
    request = request_parse(argc, argv, ROLE_WRITER, help);
    int status = hold_open(&hold, &request);
    if (!status)
        status = (request.update    ? update_value
                  : request.command ? command_run
                                    : store_input)(&hold);
    hold_end(&hold);
    return status;
}
