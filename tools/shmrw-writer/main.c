/* shmrw-writer: runs a command under the write lock, or changes the value. */
#include "../common/command.h"
#include "../common/message.h"
#include "../common/name.h"
#include "input.h"
#include "update.h"

#include <string.h>
#include <unistd.h>

const char tool_name[] = "shmrw-writer";

static const char help[] =
    "Usage: shmrw-writer [OPTION...] NAME COMMAND [ARG...]\n"
    "       shmrw-writer [OPTION...] NAME -c STRING\n"
    "       shmrw-writer [OPTION...] NAME -\n"
    "Run COMMAND, or STRING in the shell, under the write lock NAME, which is created\n"
    "if it is missing. With -, store standard input as the lock's value.\n"
    "\n"
    "      --update           feed the value to COMMAND; if it exits 0, store its output\n"
    "      --repair           if COMMAND exits 0, clear the mark of a dead writer\n" REQUEST_HELP
    "\n"
    "The exit statuses are in shmrw-writer(1).\n";

static int run_command(struct hold *hold)
{
    const struct request *request = hold->request;
    struct command command;
    const int status = command_run(&command, hold);
    if (command.signal) {
        shmrw_tool_mark(hold->lock, command.pid, basename(request->command[0]));
        say(request->name,
            "the command was killed by signal %d (%s), so the data is marked as half-written; to "
            "clear that, run 'shmrw-writer --repair %s COMMAND'",
            command.signal, strsignal(command.signal), name_to_type(request->name));
    } else if (status == 0 && request->repair) {
        shmrw_consistent(hold->lock);
    }
    return status;
}

static int read_input(struct input *input)
{
    if (isatty(STDIN_FILENO))
        say(input->hold->request->name,
            "waiting for the new value from the terminal; end it with Ctrl-D, or keep the old one "
            "with Ctrl-C");
    for (;;) {
        const int status = input_read(input, STDIN_FILENO);
        if (status || input->complete)
            return status;
        poll(&(struct pollfd){.fd = STDIN_FILENO, .events = POLLIN}, 1, -1);
    }
}

/* It reads first, so that a slow pipe does not hold the lock. */
static int store_input(struct hold *hold)
{
    struct input input = {.hold = hold};
    int status = read_input(&input);
    if (!status && hold_take(hold, &status))
        status = input_store(&input);
    shmrw_unlock(hold->lock);
    input_free(&input);
    return status;
}

int main(int argc, char **argv)
{
    const struct request request = request_parse(argc, argv, ROLE_WRITER, help);
    struct hold hold;
    int status = hold_open(&hold, &request);
    if (status)
        return status;
    if (!request.command)
        status = store_input(&hold);
    else if (hold_take(&hold, &status))
        status = request.update ? update_value(&hold) : run_command(&hold);
    hold_end(&hold);
    return status;
}
