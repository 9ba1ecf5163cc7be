#include "command.h"

#include "failure.h"
#include "message.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* Avoids the low numbers that scripts use, and those that shells take from 10 up and 63 down. */
#define SHARED_DESCRIPTOR 40

/* Runs in the child of vfork. It returns only if there was no exec, with the errno value. */
static int become_command(const struct hold *hold, int input, int output)
{
    /* A signal to the process group has either been caught by now, or gets its default action. */
    signals_restore();
    if (signals_fatal())
        return EINTR;
    supervisor_register_command(&hold->supervisor);
    if (input >= 0 && dup2(input, STDIN_FILENO) < 0)
        return errno;
    if (output >= 0 && dup2(output, STDOUT_FILENO) < 0)
        return errno;
    if (fcntl(hold->share.fd, F_DUPFD, SHARED_DESCRIPTOR) < 0 &&
        fcntl(hold->share.fd, F_SETFD, 0) < 0)
        return errno;
    execvp(hold->request->command[0], hold->request->command);
    return errno;
}

/*
 * Not posix_spawn, which cannot tell the supervisor, or hand on an ignored signal that the tool
 * catches. Nor fork, which is slower, and would need a pipe to report a failed exec.
 */
static pid_t spawn(const struct hold *hold, int input, int output, volatile int *exec_error)
{
    const pid_t pid = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork): see above */
    if (pid == 0) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Vfork): Linux allows system calls here */
        *exec_error = become_command(hold, input, output);
        _exit(STATUS_NOT_STARTED);
    }
    return pid;
}

static int explain_exec(const struct request *request, int error)
{
    const char *program = request->command[0];
    const char *remedy = "check the file and its permissions";
    if (error == ENOENT)
        remedy = strpbrk(program, " \t|&;<>") ? "for a line of shell, put -c before it"
                                              : "check its spelling, PATH and any #! line";
    return complain(error == ENOMEM ? STATUS_RESOURCE : STATUS_NOT_STARTED, request->name,
                    "cannot run '%.200s': %s; %s", program, strerror(error), remedy);
}

int command_start(struct command *command, struct hold *hold, int input, int output)
{
    volatile int exec_error = 0;
    *command = (struct command){.hold = hold};
    command->pid = spawn(hold, input, output, &exec_error);
    if (command->pid < 0)
        return fail_with(hold->request->name, errno);
    if (!exec_error) {
        signals_defer();
        return 0;
    }
    waitpid(command->pid, NULL, 0);
    return signals_fatal() ? STATUS_SIGNAL + signals_fatal()
                           : explain_exec(hold->request, exec_error);
}

static bool sent_to_group(struct supervisor *supervisor, const struct caught_signal *caught)
{
    if (supervisor_saw(supervisor, caught)) {
        /*
         * One who signals the tool and then its group means one signal. If the supervisor has a
         * second as well, it must not keep that to mistake for a later one.
         */
        pid_t sender = 0;
        if (signals_await(caught->number, 0, &sender))
            supervisor_saw(supervisor, caught);
        return true;
    }
    /* A terminal signals the group, except that it tells only a session's leader of a hangup. */
    return caught->from_kernel && (caught->number != SIGHUP || getsid(0) != getpid());
}

static void relay_signals(struct command *command)
{
    for (struct caught_signal caught; signals_take(&caught);) {
        command->interrupted |= caught.number == SIGINT && caught.from_kernel;
        if (!sent_to_group(&command->hold->supervisor, &caught) ||
            getpgid(command->pid) != getpgrp())
            kill(command->pid, caught.number);
    }
}

static void check_for_exit(struct command *command)
{
    int status = 0;
    if (waitpid(command->pid, &status, WNOHANG) != command->pid)
        return;
    command->ended = true;
    command->signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    command->status = command->signal ? STATUS_SIGNAL + command->signal : WEXITSTATUS(status);

    /* A shell abandons its script at ^C only if the child that it was waiting for died of it. */
    pid_t sender = 0;
    if (command->signal == SIGINT &&
        (command->interrupted || (signals_await(SIGINT, 0, &sender) && sender == 0)))
        command->hold->ending_signal = SIGINT;
}

void command_poll(struct command *command, struct pollfd *fds, nfds_t count,
                  const struct timespec *timeout)
{
    relay_signals(command);
    check_for_exit(command);
    if (!command->ended)
        signals_poll(fds, count, timeout);
}

int command_run(struct command *command, struct hold *hold)
{
    *command = (struct command){0};
    int status = hold_share(hold);
    if (!status)
        status = command_start(command, hold, -1, -1);
    if (status)
        return status;
    while (!command->ended)
        command_poll(command, NULL, 0, NULL);
    return command->status;
}
