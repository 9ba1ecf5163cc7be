#include "keeper.h"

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
#define ECHO_PATIENCE_NS 10000000L

#define ANSWER_PATIENCE_MS 2000

/* How often to look for the command where there is no pidfd, as before Linux 5.3. */
#define LOOK_INTERVAL_MS 10

/* A signal aimed at the tool by its name or its program must not seem to be one for the group. */
static void disguise(char **arguments)
{
    size_t room = 0;
    for (char **word = arguments; *word == arguments[0] + room; word++)
        room += strlen(*word) + 1;
    memset(arguments[0], 0, room);
    (void)snprintf(arguments[0], room, "%s", TITLE);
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
    for (struct arrival asked; receive(socket, &asked, sizeof asked);) {
        pid_t sender = 0;
        const bool seen =
            signals_await(asked.number, ECHO_PATIENCE_NS, &sender) && sender == asked.sender;
        send(socket, &seen, sizeof seen, MSG_NOSIGNAL);
    }
}

static void await_end_of(pid_t pid)
{
    struct pollfd process = {.fd = -1, .events = POLLIN};
#ifdef SYS_pidfd_open
    process.fd = (int)syscall(SYS_pidfd_open, pid, 0);
#endif
    const int interval = process.fd < 0 ? LOOK_INTERVAL_MS : -1;
    while ((kill(pid, 0) == 0 || errno != ESRCH) && poll(&process, 1, interval) <= 0)
        continue;
}

static _Noreturn void keep(int socket, const struct shmrw_tool_loan *loan,
                           const struct request *request)
{
    char command_name[SHMRW_TOOL_COMMAND_SIZE];
    (void)snprintf(command_name, sizeof command_name, "%s", basename(request->command[0]));
    disguise(request->arguments);
    pid_t command = 0;
    if (receive(socket, &command, sizeof command)) {
        answer_until_tool_ends(socket);
        shmrw_tool_name_borrower(loan, command, command_name);
        await_end_of(command);
    }
    shmrw_tool_end_loan(loan);
    _exit(0);
}

int keeper_start(struct keeper *keeper, const struct shmrw_tool_loan *loan,
                 const struct request *request)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return errno;
    /* It is born with every signal blocked, and they stay so. */
    sigset_t all;
    sigset_t mask;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &mask);
    const pid_t pid = fork();
    const int error = pid < 0 ? errno : 0;
    if (pid == 0) {
        close(ends[0]);
        keep(ends[1], loan, request);
    }
    sigprocmask(SIG_SETMASK, &mask, NULL);
    close(ends[1]);
    if (error)
        close(ends[0]);
    else
        *keeper = (struct keeper){.pid = pid, .socket = ends[0]};
    return error;
}

void keeper_introduce(const struct keeper *keeper)
{
    const pid_t self = getpid();
    send(keeper->socket, &self, sizeof self, MSG_NOSIGNAL);
}

bool keeper_saw(struct keeper *keeper, const struct arrival *arrival)
{
    struct pollfd answer = {.fd = keeper->socket, .events = POLLIN};
    bool seen = false;
    /* A late answer would be taken for that to the next question. */
    keeper->mute = keeper->mute || send(answer.fd, arrival, sizeof *arrival, MSG_NOSIGNAL) < 0 ||
                   poll(&answer, 1, ANSWER_PATIENCE_MS) <= 0 ||
                   !receive(answer.fd, &seen, sizeof seen);
    return seen;
}

void keeper_dismiss(struct keeper *keeper)
{
    if (!keeper->pid)
        return;
    kill(keeper->pid, SIGKILL);
    close(keeper->socket);
    waitpid(keeper->pid, NULL, 0);
    keeper->pid = 0;
}
