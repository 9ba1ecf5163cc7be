#include "update.h"

#include "../common/command.h"
#include "../common/failure.h"
#include "../common/message.h"
#include "api/tool_calls.h"
#include "input.h"

#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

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

int update_value(struct hold *hold)
{
    struct update update = {.feed = -1, .drain = -1, .input = input_for(hold)};
    update.unfed = shmrw_data(hold->lock, &update.unfed_size);
    /* Before the pipes exist, or the supervisor would hold them open. */
    int status = hold_share(hold);
    if (!status)
        status = start(&update, hold);
    if (!status)
        status = pump_until_exit(&update);
    if (!status)
        status = drain_after_exit(&update, hold->request->name);
    /* The output was made from this lock's value, so it cannot move to another. */
    if (!status && shmrw_tool_is_deleted(hold->lock))
        status =
            complain(STATUS_NO_LOCK, hold->request->name,
                     "the lock's file has gone, so the output is not stored; run the update again");
    if (!status)
        status = input_store(&update.input);
    close_end(&update.feed);
    close_end(&update.drain);
    input_free(&update.input);
    return status;
}
