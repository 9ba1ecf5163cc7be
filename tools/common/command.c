#include "command.h"

#include "exec.h"
#include "message.h"
#include "nesting.h"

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
    for (size_t i = 0; i < hold->request->lock_count && !hold->request->close; i++) {
        const int fd = hold->shares[i].fd;
        if (fcntl(fd, F_DUPFD, SHARED_DESCRIPTOR) < 0 && fcntl(fd, F_SETFD, 0) < 0)
            return errno;
    }
    return exec_command(hold->request->command);
}

/*
 * Not posix_spawn, which cannot tell the supervisor, or hand on an ignored signal that the tool
 * catches. Nor fork, which is slower. A failure is reported through a pipe and not in memory,
 * because emulators such as qemu-user turn vfork into fork.
 */
static pid_t spawn(const struct hold *hold, int input, int output, int report)
{
    const pid_t pid = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork): see above */
    if (pid == 0) {
        /* NOLINTBEGIN(clang-analyzer-unix.Vfork): Linux allows system calls here */
        const int error = become_command(hold, input, output);
        _exit(write(report, &error, sizeof error) < 0 ? STATUS_IO : STATUS_NOT_STARTED);
        /* NOLINTEND(clang-analyzer-unix.Vfork) */
    }
    return pid;
}

static const char *remedy_for(const char *program, int error)
{
    if (error != ENOENT)
        return "check the file and its permissions";
    if (strchr(program, '\r'))
        return CRLF_ADVICE;
    return strpbrk(program, " \t|&;<>")
               ? "for a line of shell, put -c before it"
               : "check its spelling, PATH and any #! line, which must not end in CRLF";
}

static int explain_exec(const struct request *request, int error)
{
    const char *program = request->command[0];
    return complain(error == ENOMEM ? STATUS_RESOURCE : STATUS_NOT_STARTED, request->name,
                    "cannot run '%.200s': %s; %s", program, strerror(error),
                    remedy_for(program, error));
}

int command_start(struct command *command, struct hold *hold, int input, int output)
{
    *command = (struct command){.hold = hold};
    int report[2];
    if (pipe2(report, O_CLOEXEC) != 0)
        return fail_with(hold->request->name, errno);
    signals_allow_stop();
    hold_set_marking(hold, true);
    command->pid = spawn(hold, input, output, report[1]);
    int error = command->pid < 0 ? errno : 0;
    close(report[1]);
    const bool exec_failed = !error && read(report[0], &error, sizeof error) > 0;
    close(report[0]);
    if (!error) {
        signals_defer();
        return 0;
    }
    if (!exec_failed)
        return fail_with(hold->request->name, error);
    waitpid(command->pid, NULL, 0);
    return signals_fatal() ? STATUS_SIGNAL + signals_fatal() : explain_exec(hold->request, error);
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

/*
 * The command's orphans are the tool's children. A dead supervisor is left for supervisor_stop, so
 * that its pid is not reused.
 */
static void reap_orphans(struct command *command)
{
    for (siginfo_t child = {0};; child.si_pid = 0) {
        if (waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT) != 0 || child.si_pid == 0 ||
            child.si_pid == command->pid || child.si_pid == command->hold->supervisor.pid)
            return;
        int status = 0;
        waitpid(child.si_pid, &status, 0);
        command->inner_death |= nesting_is_report(status);
    }
}

static void check_for_exit(struct command *command)
{
    struct hold *hold = command->hold;
    int status = 0;
    command->ended = waitpid(command->pid, &status, WNOHANG) == command->pid;
    reap_orphans(command);
    if (!command->ended)
        return;
    command->status = WIFSIGNALED(status) ? STATUS_SIGNAL + WTERMSIG(status) : WEXITSTATUS(status);
    /* A wrapper, such as a shell or a tool, exits with 128 plus the signal that ends its job. */
    const int number = command->status - STATUS_SIGNAL;
    hold->killed = WIFSIGNALED(status) || (number > 0 && number < NSIG && command->inner_death);
    hold->ending = hold->killed || signals_received(number) ? ENDING_SIGNAL : ending_of(status);

    /* A shell abandons its script at ^C only if the child that it was waiting for died of it. */
    pid_t sender = 0;
    if (WIFSIGNALED(status) && number == SIGINT &&
        (command->interrupted || (signals_await(SIGINT, 0, &sender) && sender == 0)))
        hold->ending_signal = SIGINT;
}

void command_poll(struct command *command, struct pollfd *fds, nfds_t count,
                  const struct timespec *timeout)
{
    relay_signals(command);
    check_for_exit(command);
    if (!command->ended)
        signals_poll(fds, count, timeout);
}

int command_run(struct hold *hold)
{
    int status = 0;
    if (!hold_take(hold, &status))
        return status;
    struct command command;
    status = hold_share(hold);
    if (!status)
        status = command_start(&command, hold, -1, -1);
    if (status)
        return status;
    while (!command.ended)
        command_poll(&command, NULL, 0, NULL);
    hold_settle(hold, command.pid, command.status);
    return command.status;
}
