/* shmrw-writer: runs a command under the write lock, or changes the value. */
#include "../common/command.h"
#include "../common/exec.h"
#include "../common/message.h"
#include "../common/name.h"
#include "input.h"
#include "update.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* After so long without input, a store checks whether others need its slot. */
#define SILENT_INPUT_MS 1000

const char tool_name[] = "shmrw-writer";

static const char help[] =
    "Usage: shmrw-writer [OPTION...] NAME COMMAND [ARG...]\n"
    "       shmrw-writer [OPTION...] NAME -c STRING\n"
    "       shmrw-writer [OPTION...] NAME -\n"
    "Run COMMAND, or STRING in the shell, under the write lock NAME, which is created\n"
    "if it is missing. With -, store standard input as the lock's value.\n"
    "\n"
    "      --update           feed the value to COMMAND; if it exits 0, store its output\n"
    "      --repair           if COMMAND exits 0, clear the mark of a dead writer\n"
    "      --no-mark          the lock guards no data, so no death leaves a mark\n" REQUEST_HELP
    "\n"
    "The exit statuses are in shmrw-writer(1).\n";

static int run_command(struct hold *hold)
{
    const struct request *request = hold->request;
    struct command command;
    const int status = command_run(&command, hold);
    if (command.signal && !request->no_mark) {
        shmrw_tool_mark(hold->lock, command.pid, exec_file_name(request->command[0]));
        say(request->name,
            "the command was killed by signal %d (%s), so the data is marked as half-written; to "
            "clear that, run 'shmrw-writer --repair %s COMMAND'" NO_MARK_ADVICE,
            command.signal, strsignal(command.signal), name_to_type(request->name));
    } else if (status == 0 && request->repair) {
        shmrw_consistent(hold->lock);
    }
    return status;
}

static bool every_slot_in_use(const char *name)
{
    struct shmrw_snapshot *snapshot = NULL;
    const bool full = shmrw_status(&snapshot, name) == 0 && snapshot->slots_used >= snapshot->slots;
    free(snapshot);
    return full;
}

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
        if (poll(&source, 1, hold->lock ? SILENT_INPUT_MS : -1) != 0)
            status = input_read_some(input, STDIN_FILENO);
        else if (every_slot_in_use(name))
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
    input_free(&input);
    return status;
}

int main(int argc, char **argv)
{
    const struct request request = request_parse(argc, argv, ROLE_WRITER, help);
    static struct hold hold; /* it may still be open at exit: see hold_end */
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
