/*
 * launch [-t] COMMAND...: runs COMMAND as the leader of a new session, with no signal ignored. It
 * writes the command's pid to the file `leader`, and then "exit N" or "signal N" to `ending`, which
 * a shell could not tell apart.
 *
 *   -t   gives it a terminal of 24 lines. Standard input is typed there, and its end is a hangup.
 *        What the terminal shows goes to standard output.
 */
#include "fixture.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <unistd.h>

static void record(const char *path, const char *prefix, int number)
{
    FILE *file = fopen(path, "w");
    CHECK(file && fprintf(file, "%s%d\n", prefix, number) > 0 && fclose(file) == 0);
}

static int open_terminal(void)
{
    const int master = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    const struct winsize window = {.ws_row = 24, .ws_col = 200};
    CHECK(master >= 0 && grantpt(master) == 0 && unlockpt(master) == 0);
    CHECK(ioctl(master, TIOCSWINSZ, &window) == 0);
    return master;
}

static void become_leader(char **command, int master)
{
    CHECK(setsid() > 0);
    for (int number = 1; number <= SIGSYS; number++)
        (void)signal(number, SIG_DFL);
    if (master >= 0) {
        const int terminal = open(ptsname(master), O_RDWR | O_CLOEXEC);
        for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
            CHECK(dup2(terminal, fd) == fd);
    }
    record("leader", "", getpid());
    execvp(command[0], command);
    FAIL("cannot run %s", command[0]);
}

static bool copy(int from, int to)
{
    char bytes[4096];
    const ssize_t got = read(from, bytes, sizeof bytes);
    return got > 0 && write(to, bytes, (size_t)got) == got;
}

static void attend_terminal(int master)
{
    struct pollfd ends[] = {{master, POLLIN, 0}, {STDIN_FILENO, POLLIN, 0}};
    while (poll(ends, COUNT_OF(ends), -1) > 0 &&
           (ends[0].revents ? copy(master, STDOUT_FILENO) : copy(STDIN_FILENO, master)))
        continue;
    /* A command that has only closed the terminal on its way out must not get a hangup. */
    if (!ends[0].revents)
        close(master);
}

int main(int argc, char **argv)
{
    CHECK(argc > 1);
    const int master = strcmp(argv[1], "-t") == 0 ? open_terminal() : -1;
    const pid_t leader = fork_child();
    if (leader == 0)
        become_leader(argv + (master < 0 ? 1 : 2), master);
    if (master >= 0)
        attend_terminal(master);
    int status = 0;
    CHECK(waitpid(leader, &status, 0) == leader);
    if (WIFSIGNALED(status))
        record("ending", "signal ", WTERMSIG(status));
    else
        record("ending", "exit ", WEXITSTATUS(status));
    return 0;
}
