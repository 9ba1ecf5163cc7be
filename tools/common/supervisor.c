#include "supervisor.h"

#include "api/tools.h"
#include "descendants.h"
#include "exec.h"
#include "message.h"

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

/*
 * The end of a process wakes the supervisor, but nothing tells of a fork or of a daemon that
 * detaches. So it scans now and then, with a pause that doubles from the one to the other.
 */
#define FIRST_SCAN_PAUSE (4 * MILLISECOND)
#define LAST_SCAN_PAUSE  (4 * SECOND)

/* timeout(1) exits with this when the time runs out, or else as if by SIGTERM or SIGKILL. */
#define STATUS_TIMED_OUT 124

/* The tool asks about a signal that it caught, or else tells how the command has ended. */
struct question {
    enum ending ending;
    struct caught_signal signal;
};

/* Prepared before the fork: each page that the supervisor writes slows a short command. */
struct setup {
    const struct request *request;
    const struct shmrw_tool_share *shares;
    char command[SHMRW_TOOL_COMMAND_SIZE];
    char *title; /* the tool's arguments, end to end, as ps shows them */
    size_t title_size;
    struct descendants descendants;
    int64_t scan_pause;
};

enum ending ending_of(int wait_status)
{
    if (WIFSIGNALED(wait_status))
        return ENDING_SIGNAL;
    const int status = WEXITSTATUS(wait_status);
    const bool timed_out = status == STATUS_TIMED_OUT || status == STATUS_SIGNAL + SIGTERM ||
                           status == STATUS_SIGNAL + SIGKILL;
    return timed_out ? ENDING_TIMEOUT : ENDING_EXIT;
}

static struct setup prepare_setup(const struct shmrw_tool_share *shares,
                                  const struct request *request)
{
    struct setup setup = {request, shares, .title = request->arguments[0],
                          .scan_pause = FIRST_SCAN_PAUSE};
    (void)snprintf(setup.command, sizeof setup.command, "%s", exec_file_name(request->command[0]));
    for (char **word = request->arguments; *word == setup.title + setup.title_size; word++)
        setup.title_size += strlen(*word) + 1;
    descendants_track(&setup.descendants, shares[0].token);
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

static void show_as_owner(const struct setup *setup, pid_t pid, const char *command)
{
    for (size_t i = 0; i < setup->request->lock_count; i++)
        shmrw_tool_set_owner(&setup->shares[i], pid, command);
}

/* Returns whether the process ended before it was time to scan again. */
static bool await_end_or_scan(struct setup *setup, const struct watched_process *process,
                              int64_t left)
{
    if (process_await_end(process, clock_earlier(setup->scan_pause, left)))
        return true;
    setup->scan_pause = clock_earlier(2 * setup->scan_pause, LAST_SCAN_PAUSE);
    return false;
}

/*
 * Waits until those that keep the hold have gone, or the deadline, and meanwhile shows one of them
 * as the owner. Returns that one, or one with pid 0 if none is left.
 */
static struct proc_stat await_descendants(struct setup *setup, enum ending ending, int64_t deadline)
{
    while (descendants_scan(&setup->descendants, ending == ENDING_SIGNAL)) {
        struct proc_stat survivor = choose_survivor(&setup->descendants.found);
        if (!proc_is_ours()) /* then its pid is of no use */
            survivor.pid = getpid();
        show_as_owner(setup, survivor.pid, survivor.command);
        const int64_t left = deadline - clock_now();
        if (left <= 0)
            return survivor;
        const struct watched_process watched = process_watch(survivor.pid);
        await_end_or_scan(setup, &watched, left);
        process_unwatch(&watched);
    }
    return (struct proc_stat){0};
}

/* Returns what the tool said of the command's end, or ENDING_EXIT if it said nothing. */
static enum ending answer_until_tool_ends(int socket, struct setup *setup)
{
    enum ending ending = ENDING_EXIT;
    for (struct question asked; receive(socket, &asked, sizeof asked);) {
        if (asked.ending != ENDING_EXIT) {
            ending = asked.ending;
            const struct proc_stat survivor =
                await_descendants(setup, ending, clock_now() + DYING_TIME);
            send(socket, &survivor, sizeof survivor, MSG_NOSIGNAL);
            continue;
        }
        pid_t sender = 0;
        const bool seen = signals_await(asked.signal.number, GROUP_SIGNAL_DELAY_NS, &sender) &&
                          sender == asked.signal.sender;
        send(socket, &seen, sizeof seen, MSG_NOSIGNAL);
    }
    return ending;
}

/* With the tool gone, nobody adopts the command's orphans, so they must be known beforehand. */
static enum ending await_orphaned_command(struct setup *setup,
                                          const struct watched_process *command)
{
    show_as_owner(setup, command->pid, setup->command);
    descendants_add_command(&setup->descendants);
    do
        descendants_scan(&setup->descendants, true);
    while (!await_end_or_scan(setup, command, INT64_MAX));
    return setup->request->close ? ENDING_EXIT : ending_of(process_wait_status(command));
}

static enum ending keep_hold(int socket, struct setup *setup)
{
    /* Now, since the way in which it ended is lost if it is reaped before it is watched. */
    const struct watched_process command = process_watch(setup->descendants.command);
    enum ending ending = answer_until_tool_ends(socket, setup);
    /* Whoever reads the tool's output must not have to wait for the supervisor. */
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        close(fd);
    if (ending == ENDING_EXIT)
        ending = await_orphaned_command(setup, &command);
    if (ending != ENDING_EXIT)
        await_descendants(setup, ending, INT64_MAX);
    show_as_owner(setup, command.pid, setup->command); /* a mark should name the command */
    return ending;
}

static _Noreturn void supervise(int socket, struct setup *setup)
{
    set_title(setup);
    const bool started = receive(socket, &setup->descendants.command, sizeof(pid_t));
    const enum ending ending = started ? keep_hold(socket, setup) : ENDING_EXIT;
    for (size_t i = 0; i < setup->request->lock_count; i++) {
        /* After a signal, any process that the scans missed keeps the hold by its descriptor. */
        if (ending != ENDING_SIGNAL)
            shmrw_tool_end_share(&setup->shares[i]);
        shmrw_tool_leave_share(&setup->shares[i]);
    }
    _exit(0);
}

int supervisor_start(struct supervisor *supervisor, const struct shmrw_tool_share *shares,
                     const struct request *request)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return errno;
    struct setup setup = prepare_setup(shares, request);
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
        *supervisor = (struct supervisor){
            .pid = pid, .socket = ends[0], .has_elders = setup.descendants.has_elders};
    return error;
}

void supervisor_register_command(const struct supervisor *supervisor)
{
    const pid_t self = getpid();
    send(supervisor->socket, &self, sizeof self, MSG_NOSIGNAL);
}

static bool ask(struct supervisor *supervisor, const struct question *question, void *answer,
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
    return ask(supervisor, &(struct question){.signal = *caught}, &seen, sizeof seen) && seen;
}

bool supervisor_take_over(struct supervisor *supervisor, enum ending ending,
                          struct proc_stat *survivor)
{
    const struct question question = {.ending = ending};
    *survivor = (struct proc_stat){0};
    return !ask(supervisor, &question, survivor, sizeof *survivor) || survivor->pid != 0;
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
