/* Opens the file, has it locked, and runs the command. flock.h has a map of the tool. */
#include "../common/exec.h"
#include "../common/message.h"
#include "../common/text.h"
#include "flock.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <sysexits.h>
#include <unistd.h>

const char tool_name[] = "shmrw-flock";

/* Opens or creates the file, for the command to inherit. Returns 0, or else an exit status. */
static int open_file(const struct options *options, int *fd)
{
    const int mode = options->fcntl && options->operation == LOCK_EX ? O_WRONLY : O_RDONLY;
    *fd = open(options->target, mode | O_CREAT | O_NOCTTY, 0666);
    if (*fd < 0 && errno == EISDIR)
        *fd = open(options->target, O_RDONLY | O_NOCTTY);
    if (*fd >= 0)
        return 0;
    const int error = errno;
    say(options->target, "cannot open the file: %s", strerror(error));
    if (error == EMFILE || error == ENFILE || error == ENOMEM)
        return EX_OSERR;
    return error == EROFS || error == ENOSPC ? EX_CANTCREAT : EX_NOINPUT;
}

static int report_failure(const struct options *options, int fd, int error)
{
    if (error == EBADF && fcntl(fd, F_GETFD) >= 0)
        return complain(EX_DATAERR, options->target, "cannot lock it: %s",
                        options->operation == LOCK_SH
                            ? "this shared lock needs a descriptor that is open for reading"
                            : "this exclusive lock needs a file that is open for writing");
    if (options->fcntl && (error == EOVERFLOW || (error == EINVAL && options->start < 0)))
        return complain(EX_DATAERR, options->target, "the range goes past the largest offset");
    if (error != EWOULDBLOCK)
        return complain(error == ENOLCK || error == ENOMEM ? EX_OSERR : EX_DATAERR, options->target,
                        "cannot lock it: %s", strerror(error));
    if (options->verbose)
        say(NULL, options->nonblock ? "failed to get lock" : "timeout while waiting to get lock");
    return options->conflict_status;
}

static void disregard(int number)
{
    (void)number;
}

/* Returns whether the lock is held. If it is not, `status` is the exit status. */
static bool take_lock(const struct options *options, int *fd, int *status)
{
    *fd = options->fd;
    *status = options->command ? open_file(options, fd) : 0;
    if (!*status && options->timeout == TIMEOUT_INVALID)
        *status = complain(EX_OSERR, options->target, "the timeout is negative or too large");
    if (*status)
        return false;

    /* With a timeout, flock(1) survives a SIGALRM from elsewhere. */
    if (options->timeout > 0 && options->timeout < INT64_MAX)
        sigaction(SIGALRM, &(struct sigaction){.sa_handler = disregard}, NULL);
    const int64_t start = clock_now();
    const int error = acquire(*fd, options, clock_deadline(start, options->timeout));
    if (error)
        *status = report_failure(options, *fd, error);
    else if (options->verbose)
        (void)printf("%s: getting lock took %.6f seconds\n", tool_name,
                     (double)(clock_now() - start) / SECOND);
    return !error;
}

static _Noreturn void become_command(char **command)
{
    const int error = exec_command(command);
    say(command[0], "cannot run the command: %s", strerror(error));
    _exit(error == ENOMEM ? EX_OSERR : EX_UNAVAILABLE);
}

/* No signal is passed on: as with flock(1), the command outlives a tool that is killed. */
static int run_command(const struct options *options, int fd)
{
    if (options->verbose) {
        char name[TEXT_ESCAPED_SIZE(PATH_MAX)];
        text_escape(name, sizeof name, options->command[0]);
        (void)printf("%s: executing %s\n", tool_name, name);
    }
    (void)signal(SIGCHLD, SIG_DFL); /* if it were ignored, the command's status would be lost */
    const pid_t child = options->no_fork ? 0 : fork();
    if (child < 0)
        return complain(EX_OSERR, options->command[0], "cannot fork: %s", strerror(errno));
    if (child == 0) {
        if (options->close)
            close(fd);
        become_command(options->command);
    }
    int status = 0;
    while (waitpid(child, &status, 0) < 0)
        if (errno != EINTR)
            return complain(EX_OSERR, options->command[0], "cannot wait: %s", strerror(errno));
    return WIFSIGNALED(status) ? STATUS_SIGNAL + WTERMSIG(status) : WEXITSTATUS(status);
}

int main(int argc, char **argv)
{
    const struct options options = options_parse(argc, argv);
    /* musl would write the first line at once, where glibc and so flock(1) write it at exit. */
    if (options.verbose && !isatty(STDOUT_FILENO))
        (void)setvbuf(stdout, NULL, _IOFBF, 0);
    int fd = -1;
    int status = 0;
    if (take_lock(&options, &fd, &status) && options.command)
        status = run_command(&options, fd);
    /* flock(1) gives 1 if its report is lost, unless standard output was closed on purpose. */
    if (fflush(stdout) != 0 && errno != EBADF && errno != EPIPE)
        return complain(1, NULL, "cannot write to standard output: %s", strerror(errno));
    return status;
}
