/*
 * No result depends on timing, because the controller advances a worker only when it has seen all
 * of them at rest: idle, holding, or blocked with no wake-up pending. There is no timeout, so a
 * slow machine, or a job that is stopped for a while, gives the same result.
 */
#include "controller.h"

#include "../common/message.h"
#include "objects.h"
#include "system.h"
#include "textbook.h"
#include "workers.h"

#include <signal.h>
#include <stdlib.h>
#include <time.h>

/* The pauses between checks grow, so that waiting for a stopped worker costs little. */
#define SHORTEST_PAUSE (MILLISECOND / 20)
#define LONGEST_PAUSE  (20 * MILLISECOND)

/* These stay blocked, in the workers too, and are taken in controller_pause. */
static sigset_t awaited;
static sigset_t first_mask;

static void block_signals(void)
{
    static const int interruptions[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    sigprocmask(SIG_BLOCK, NULL, &first_mask);
    sigemptyset(&awaited);
    for (size_t i = 0; i < sizeof interruptions / sizeof *interruptions; i++) {
        struct sigaction action;
        sigaction(interruptions[i], NULL, &action);
        if (action.sa_handler != SIG_IGN && !sigismember(&first_mask, interruptions[i]))
            sigaddset(&awaited, interruptions[i]);
    }
    (void)signal(SIGCHLD, SIG_DFL);
    sigaddset(&awaited, SIGCHLD);
    sigprocmask(SIG_BLOCK, &awaited, NULL);
}

void controller_open(bool sysv)
{
    block_signals();
    (void)atexit(controller_close);
    objects_begin(sysv);
}

void controller_close(void)
{
    workers_kill();
    objects_remove();
    sigprocmask(SIG_SETMASK, &first_mask, NULL);
}

void controller_pause(int64_t span)
{
    const struct timespec time = clock_timespec(span);
    const int number = sigtimedwait(&awaited, NULL, &time);
    if (number == SIGCHLD) {
        workers_check_alive();
    } else if (number > 0) {
        controller_close();
        (void)raise(number);
        exit(STATUS_SIGNAL + number); /* the first process of a container ignores the signal */
    }
}

/* Workers in a call are counted first, since their number can only fall while the rest is read. */
static bool at_rest(void)
{
    const unsigned in_call = workers_in_call();
    return in_call == 0 || in_call == library_blocked() + textbook_blocked();
}

void controller_settle(void)
{
    int64_t pause = SHORTEST_PAUSE;
    do {
        controller_pause(pause);
        if (pause < LONGEST_PAUSE)
            pause += pause / 2;
    } while (!at_rest());
    workers_check_exclusion();
}

void controller_deadlocked(const struct algorithm *algorithm)
{
    (void)workers_report_violation();
    exit(
        complain(STATUS_BROKEN, algorithm->name, "deadlock: processes wait, and nobody is inside"));
}
