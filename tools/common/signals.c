#include "signals.h"

#include "message.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

static struct relayed {
    const int number;
    bool was_ignored;
    bool ends_wait;
    volatile sig_atomic_t pending;
    volatile sig_atomic_t received; /* at any time */
    volatile sig_atomic_t sender;
    volatile sig_atomic_t from_kernel;
} relayed[] = {
    {.number = SIGHUP},  {.number = SIGINT},  {.number = SIGQUIT},
    {.number = SIGTERM}, {.number = SIGUSR1}, {.number = SIGUSR2},
};

#define RELAYED_END (relayed + sizeof relayed / sizeof *relayed)

static const int stop_signals[] = {SIGTSTP, SIGTTIN, SIGTTOU};

#define STOP_SIGNALS (sizeof stop_signals / sizeof *stop_signals)

static bool stop_caught[STOP_SIGNALS]; /* one that was ignored is left so */
static volatile sig_atomic_t pending_stop;

static bool catching; /* between signals_catch and signals_defer */
static struct sigaction first_continue_action;
static sigset_t first_mask;
static sigset_t polling_mask;
static shmrw_t *_Atomic waiting_lock;

static void record_signal(int number, siginfo_t *info, void *context)
{
    (void)context;
    const int saved_errno = errno;
    for (struct relayed *entry = relayed; entry < RELAYED_END; entry++) {
        if (entry->number != number)
            continue;
        entry->sender = info->si_pid;
        entry->from_kernel = info->si_code == SI_KERNEL;
        entry->pending = true;
        entry->received = true;
        shmrw_t *lock = waiting_lock;
        if (lock && entry->ends_wait)
            shmrw_interrupt(lock);
    }
    errno = saved_errno;
}

static void record_stop(int number)
{
    const int saved_errno = errno;
    pending_stop = number == SIGCONT ? 0 : number;
    shmrw_t *lock = waiting_lock;
    if (lock && pending_stop)
        shmrw_interrupt(lock);
    errno = saved_errno;
}

static sigset_t set_of(int number)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    return set;
}

static void set_disposition(int number, void (*disposition)(int))
{
    const struct sigaction action = {.sa_handler = disposition};
    sigaction(number, &action, NULL);
}

static void catch_stops(void)
{
    struct sigaction action = {.sa_handler = record_stop, .sa_flags = SA_RESTART};
    sigfillset(&action.sa_mask);
    for (size_t i = 0; i < STOP_SIGNALS; i++) {
        struct sigaction before;
        sigaction(stop_signals[i], &action, &before);
        stop_caught[i] = before.sa_handler != SIG_IGN;
        if (!stop_caught[i])
            set_disposition(stop_signals[i], SIG_IGN);
    }
    sigaction(SIGCONT, &action, &first_continue_action);
}

void signals_catch(void)
{
    struct sigaction action = {.sa_sigaction = record_signal,
                               .sa_flags = SA_SIGINFO | SA_RESTART | SA_NOCLDSTOP};
    sigfillset(&action.sa_mask);
    sigprocmask(SIG_BLOCK, &action.sa_mask, &first_mask);
    catching = true;
    catch_stops();

    sigset_t mask = first_mask;
    sigaddset(&mask, SIGPIPE);
    polling_mask = mask;
    for (struct relayed *entry = relayed; entry < RELAYED_END; entry++) {
        struct sigaction before;
        sigaction(entry->number, &action, &before);
        entry->was_ignored = before.sa_handler == SIG_IGN;
        entry->ends_wait = !entry->was_ignored && !sigismember(&first_mask, entry->number);
        sigdelset(&polling_mask, entry->number);
    }
    /* Even if it was ignored, which would lose the command's status. */
    sigaction(SIGCHLD, &action, NULL);
    sigdelset(&polling_mask, SIGCHLD);
    sigprocmask(SIG_SETMASK, &mask, NULL);
}

bool signals_begin_wait(shmrw_t *lock)
{
    waiting_lock = lock;
    return !signals_fatal() && !pending_stop;
}

void signals_end_wait(void)
{
    waiting_lock = NULL;
    for (struct relayed *entry = relayed; entry < RELAYED_END; entry++)
        if (!entry->ends_wait)
            entry->pending = false;
}

void signals_restore(void)
{
    for (const struct relayed *entry = relayed; entry < RELAYED_END; entry++)
        set_disposition(entry->number, entry->was_ignored ? SIG_IGN : SIG_DFL);
    sigprocmask(SIG_SETMASK, &first_mask, NULL);
}

int signals_fatal(void)
{
    for (const struct relayed *entry = relayed; entry < RELAYED_END; entry++)
        if (entry->pending && entry->ends_wait)
            return entry->number;
    return 0;
}

bool signals_stop_pending(void)
{
    return pending_stop != 0;
}

/*
 * Raised while blocked, so that a SIGCONT that comes just before or after still cancels it. Only
 * one that comes as raise enters the kernel is lost, as in any program that catches SIGTSTP.
 */
static void stop_by(int number)
{
    const sigset_t set = set_of(number);
    sigset_t mask;
    sigprocmask(SIG_BLOCK, &set, &mask);
    (void)raise(number);
    pid_t sender = 0;
    if (!pending_stop)
        signals_await(number, 0, &sender);
    sigprocmask(SIG_SETMASK, &mask, NULL);
}

void signals_allow_stop(void)
{
    for (size_t i = 0; i < STOP_SIGNALS; i++)
        if (stop_caught[i])
            set_disposition(stop_signals[i], SIG_DFL);
    const int number = pending_stop;
    if (number && !signals_fatal())
        stop_by(number);
    pending_stop = 0;
    sigaction(SIGCONT, &first_continue_action, NULL);
}

bool signals_received(int number)
{
    sigset_t blocked;
    sigpending(&blocked);
    for (const struct relayed *entry = relayed; entry < RELAYED_END; entry++)
        if (entry->number == number)
            return entry->received || sigismember(&blocked, number);
    return false;
}

void signals_defer(void)
{
    sigset_t deferred;
    sigemptyset(&deferred);
    sigaddset(&deferred, SIGCHLD);
    for (const struct relayed *entry = relayed; entry < RELAYED_END; entry++)
        sigaddset(&deferred, entry->number);
    sigprocmask(SIG_BLOCK, &deferred, NULL);
    catching = false;
}

int signals_poll(struct pollfd *fds, nfds_t count, const struct timespec *timeout)
{
    return ppoll(fds, count, timeout, &polling_mask);
}

bool signals_take(struct caught_signal *caught)
{
    for (struct relayed *entry = relayed; entry < RELAYED_END; entry++) {
        if (entry->pending) {
            entry->pending = false;
            *caught = (struct caught_signal){entry->number, entry->sender, entry->from_kernel};
            return true;
        }
    }
    return false;
}

bool signals_await(int number, long nanoseconds, pid_t *sender)
{
    const sigset_t set = set_of(number);
    const struct timespec timeout = {.tv_nsec = nanoseconds};
    siginfo_t info;
    if (sigtimedwait(&set, &info, &timeout) != number)
        return false;
    *sender = info.si_pid;
    return true;
}

void signals_finish(void)
{
    if (!catching)
        return;
    /* A message to a closed pipe is no reason to end, and must not change the exit status. */
    pid_t sender = 0;
    signals_await(SIGPIPE, 0, &sender);
    catching = false;
    signals_allow_stop();
    signals_restore();
    if (signals_fatal())
        signals_end_by(signals_fatal());
}

void signals_end_by(int number)
{
    const sigset_t set = set_of(number);
    set_disposition(number, SIG_DFL);
    sigprocmask(SIG_UNBLOCK, &set, NULL);
    (void)raise(number);
    /* The first process of a pid namespace survives that. */
    _exit(STATUS_SIGNAL + number);
}
