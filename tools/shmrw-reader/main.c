/* shmrw-reader: runs a command under the read lock, or prints the value. */
#include "../common/command.h"
#include "../common/message.h"
#include "follow.h"
#include "print.h"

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

static int run_command(struct hold *hold)
{
    int status = 0;
    struct command command;
    if (hold_take(hold, &status))
        status = command_run(&command, hold);
    hold_end(hold);
    return status;
}

int main(int argc, char **argv)
{
    const struct request request = request_parse(argc, argv, ROLE_READER, help);
    static struct hold hold; /* it may still be open at exit: see hold_end */
    const int status = hold_open(&hold, &request);
    if (status)
        return status;
    if (request.command)
        return run_command(&hold);
    return request.follow ? follow_value(&hold) : print_value(&hold);
}
