#include "supervisor.h"

#include "api/tool_calls.h"
#include "descendants.h"
#include "exec.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

/* timeout(1) and systemd signal the tool first, and the rest of the group a moment later. */
#define GROUP_SIGNAL_DELAY_NS 10000000L

#define ANSWER_TIMEOUT_MS 2000

/* A signal to the group ends the command's children too, in a moment. The tool waits for that. */
#define DYING_TIME (200 * MILLISECOND)

/* The pause between two scans for what the command started doubles from the one to the other. */
#define FIRST_SCAN_PAUSE_MS 4
#define LAST_SCAN_PAUSE_MS  1024

/* The tool asks about a signal that it caught, or with this number for supervisor_take_over. */
#define TAKE_OVER 0

/* Prepared before the fork: each page that the supervisor writes slows a short command. */
struct setup {
    const struct shmrw_tool_share *share;
    char command[SHMRW_TOOL_COMMAND_SIZE];
    char *title; /* the tool's arguments, end to end, as ps shows them */
    size_t title_size;
    struct descendants descendants;
};

static struct setup prepare_setup(const struct shmrw_tool_share *share,
                                  const struct request *request)
{
    struct setup setup = {.share = share, .title = request->arguments[0]};
    (void)snprintf(setup.command, sizeof setup.command, "%s", exec_file_name(request->command[0]));
    for (char **word = request->arguments; *word == setup.title + setup.title_size; word++)
        setup.title_size += strlen(*word) + 1;
    descendants_track(&setup.descendants, share->token);
    return setup;
}

/* Otherwise a signal sent to the tool by name would reach both, and look like one to the group. */
static void set_title(const struct setup *setup)
{
    const char *letter = SUPERVISOR_NAME;
    for (size_t i = 0; i + 1 < setup->title_size; i++) {
        setup->title[i] = *letter;
        letter += *letter != '\0';
    }
    prctl(PR_SET_NAME, SUPERVISOR_NAME);
    prctl(PR_SET_DUMPABLE, 0);
}

static bool receive(int socket, void *message, size_t size)
{
    ssize_t got = 0;
    /* ECONNRESET comes once, ahead of the messages, if the other end closed with some unread. */
    do
        got = recv(socket, message, size, 0);
    while (got < 0 && (errno == EINTR || errno == ECONNRESET));
    return got == (ssize_t)size;
}

/* The oldest, but by preference not the supervisor of an inner tool. Call with one found. */
static struct proc_stat choose_survivor(const struct process_list *found)
{
    const struct proc_stat *chosen = &found->items[0];
    for (size_t i = 1; i < found->count; i++) {
        const struct proc_stat *other = &found->items[i];
        if (strcmp(other->command, SUPERVISOR_NAME) != 0 &&
            (other->start < chosen->start || strcmp(chosen->command, SUPERVISOR_NAME) == 0))
            chosen = other;
    }
    return *chosen;
}

/*
 * Waits until all that the command started has gone, or the deadline, and meanwhile shows one of
 * them as the slot's owner. Returns that one, or one with pid 0 if none is left.
 */
static struct proc_stat await_descendants(struct setup *setup, int64_t deadline)
{
    int pause_ms = FIRST_SCAN_PAUSE_MS;
    while (descendants_scan(&setup->descendants)) {
        struct proc_stat survivor = choose_survivor(&setup->descendants.found);
        const bool known_by_pid = proc_is_ours();
        if (!known_by_pid)
            survivor.pid = getpid();
        shmrw_tool_set_owner(setup->share, survivor.pid, survivor.command);
        const int64_t left_ms = (deadline - clock_now()) / MILLISECOND;
        if (left_ms <= 0)
            return survivor;
        process_await_end(survivor.pid, (int)clock_earlier(pause_ms, left_ms));
        pause_ms = (int)clock_earlier(2 * (int64_t)pause_ms, LAST_SCAN_PAUSE_MS);
    }
    return (struct proc_stat){0};
}

/* Returns whether the tool said that a signal has ended the command. */
static bool answer_until_tool_ends(int socket, struct setup *setup)
{
    bool cut_short = false;
    for (struct caught_signal asked; receive(socket, &asked, sizeof asked);) {
        if (asked.number == TAKE_OVER) {
            cut_short = true;
            const struct proc_stat survivor = await_descendants(setup, clock_now() + DYING_TIME);
            send(socket, &survivor, sizeof survivor, MSG_NOSIGNAL);
            continue;
        }
        pid_t sender = 0;
        const bool seen =
            signals_await(asked.number, GROUP_SIGNAL_DELAY_NS, &sender) && sender == asked.sender;
        send(socket, &seen, sizeof seen, MSG_NOSIGNAL);
    }
    return cut_short;
}

/* Returns whether a signal ended the command. */
static bool await_command(int socket, struct setup *setup, pid_t command)
{
    const bool cut_short = answer_until_tool_ends(socket, setup);
    /* Whoever reads the tool's output must not have to wait for the supervisor. */
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        close(fd);
    if (cut_short)
        return true;
    shmrw_tool_set_owner(setup->share, command, setup->command);
    return process_await_end(command, -1) != 0;
}

static _Noreturn void supervise(int socket, struct setup *setup)
{
    set_title(setup);
    pid_t command = 0;
    if (receive(socket, &command, sizeof command) && await_command(socket, setup, command)) {
        await_descendants(setup, INT64_MAX);
        /* A mark should name the command. Any process that the scans missed has the descriptor. */
        shmrw_tool_set_owner(setup->share, command, setup->command);
        shmrw_tool_leave_share(setup->share);
    } else {
        shmrw_tool_end_share(setup->share);
    }
    _exit(0);
}

int supervisor_start(struct supervisor *supervisor, const struct shmrw_tool_share *share,
                     const struct request *request)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return errno;
    struct setup setup = prepare_setup(share, request);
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
    descendants_free(&setup.descendants);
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

static bool ask(struct supervisor *supervisor, const struct caught_signal *question, void *answer,
                size_t size)
{
    struct pollfd socket = {.fd = supervisor->socket, .events = POLLIN};
    /* It is asked even so, but a late answer would be taken for that to the next question. */
    supervisor->unresponsive =
        send(socket.fd, question, sizeof *question, MSG_NOSIGNAL | MSG_DONTWAIT) < 0 ||
        supervisor->unresponsive || poll(&socket, 1, ANSWER_TIMEOUT_MS) <= 0 ||
        !receive(socket.fd, answer, size);
    return !supervisor->unresponsive;
}

bool supervisor_saw(struct supervisor *supervisor, const struct caught_signal *caught)
{
    bool seen = false;
    return ask(supervisor, caught, &seen, sizeof seen) && seen;
}

bool supervisor_take_over(struct supervisor *supervisor, struct proc_stat *survivor)
{
    const struct caught_signal question = {.number = TAKE_OVER};
    *survivor = (struct proc_stat){0};
    return !ask(supervisor, &question, survivor, sizeof *survivor) || survivor->pid != 0;
}

bool supervisor_has_inner(const struct supervisor *supervisor)
{
    return descendants_has_child(SUPERVISOR_NAME, supervisor->pid);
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
