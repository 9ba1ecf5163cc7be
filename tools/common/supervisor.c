#include "supervisor.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define TITLE "keeper"

/* timeout(1) and systemd signal the tool first, and the rest of the group a moment later. */
#define GROUP_SIGNAL_DELAY_NS 10000000L

#define ANSWER_TIMEOUT_MS 2000

/* How often to look for the command where there is no pidfd, as before Linux 5.3. */
#define POLL_INTERVAL_MS 10

/* Prepared before the fork: each page that the supervisor writes slows a short command. */
struct setup {
    const struct shmrw_tool_share *share;
    char command[SHMRW_TOOL_COMMAND_SIZE];
    char *title; /* the tool's arguments, end to end, as ps shows them */
    size_t title_size;
};

static struct setup prepare_setup(const struct shmrw_tool_share *share,
                                  const struct request *request)
{
    struct setup setup = {.share = share, .title = request->arguments[0]};
    (void)snprintf(setup.command, sizeof setup.command, "%s", basename(request->command[0]));
    for (char **word = request->arguments; *word == setup.title + setup.title_size; word++)
        setup.title_size += strlen(*word) + 1;
    return setup;
}

/* Otherwise a signal sent to the tool by name would reach both, and look like one to the group. */
static void set_title(const struct setup *setup)
{
    const char *letter = TITLE;
    for (size_t i = 0; i + 1 < setup->title_size; i++) {
        setup->title[i] = *letter;
        letter += *letter != '\0';
    }
    prctl(PR_SET_NAME, TITLE);
    prctl(PR_SET_DUMPABLE, 0);
}

static bool receive(int socket, void *message, size_t size)
{
    ssize_t got = 0;
    do
        got = recv(socket, message, size, 0);
    while (got < 0 && errno == EINTR);
    return got == (ssize_t)size;
}

static void answer_until_tool_ends(int socket)
{
    for (struct caught_signal asked; receive(socket, &asked, sizeof asked);) {
        pid_t sender = 0;
        const bool seen =
            signals_await(asked.number, GROUP_SIGNAL_DELAY_NS, &sender) && sender == asked.sender;
        send(socket, &seen, sizeof seen, MSG_NOSIGNAL);
    }
}

static void await_end_of(pid_t pid)
{
    struct pollfd process = {.fd = -1, .events = POLLIN};
#ifdef SYS_pidfd_open
    process.fd = (int)syscall(SYS_pidfd_open, pid, 0);
#endif
    const int interval = process.fd < 0 ? POLL_INTERVAL_MS : -1;
    while ((kill(pid, 0) == 0 || errno != ESRCH) && poll(&process, 1, interval) <= 0)
        continue;
}

static _Noreturn void supervise(int socket, const struct setup *setup)
{
    set_title(setup);
    pid_t command = 0;
    if (receive(socket, &command, sizeof command)) {
        answer_until_tool_ends(socket);
        shmrw_tool_set_owner(setup->share, command, setup->command);
        await_end_of(command);
    }
    shmrw_tool_end_share(setup->share);
    _exit(0);
}

int supervisor_start(struct supervisor *supervisor, const struct shmrw_tool_share *share,
                     const struct request *request)
{
    const struct setup setup = prepare_setup(share, request);
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return errno;
    /* The supervisor starts with every signal blocked, and never unblocks one. */
    sigset_t all;
    sigset_t mask;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &mask);
    const pid_t pid = fork();
    const int error = pid < 0 ? errno : 0;
    if (pid == 0) {
        close(ends[0]);
        supervise(ends[1], &setup);
    }
    sigprocmask(SIG_SETMASK, &mask, NULL);
    close(ends[1]);
    if (error)
        close(ends[0]);
    else
        *supervisor = (struct supervisor){.pid = pid, .socket = ends[0]};
    return error;
}

void supervisor_register_command(const struct supervisor *supervisor)
{
    const pid_t self = getpid();
    send(supervisor->socket, &self, sizeof self, MSG_NOSIGNAL);
}

bool supervisor_saw(struct supervisor *supervisor, const struct caught_signal *caught)
{
    struct pollfd answer = {.fd = supervisor->socket, .events = POLLIN};
    bool seen = false;
    /* A late answer would be taken for that to the next question. */
    supervisor->unresponsive =
        supervisor->unresponsive || send(answer.fd, caught, sizeof *caught, MSG_NOSIGNAL) < 0 ||
        poll(&answer, 1, ANSWER_TIMEOUT_MS) <= 0 || !receive(answer.fd, &seen, sizeof seen);
    return seen;
}

void supervisor_stop(struct supervisor *supervisor)
{
    if (!supervisor->pid)
        return;
    kill(supervisor->pid, SIGKILL);
    close(supervisor->socket);
    waitpid(supervisor->pid, NULL, 0);
    supervisor->pid = 0;
}
