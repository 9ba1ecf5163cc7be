/*
 * No result depends on timing, because the director gives a cue only when it has seen every actor
 * at rest: idle, inside, or blocked in a queue with nothing on its way to it. There is no timeout,
 * so a slow machine, or a job that is stopped for a while, plays the same.
 */
#include "stage.h"

#include "../common/message.h"
#include "cast.h"
#include "objects.h"
#include "system.h"
#include "textbook.h"

#include <signal.h>
#include <stdlib.h>
#include <time.h>

/* The pauses between looks grow, so that waiting for a stopped actor costs little. */
#define SHORTEST_PAUSE (MILLISECOND / 20)
#define LONGEST_PAUSE  (20 * MILLISECOND)

/* These stay blocked, in the actors too, and are taken in stage_pause. */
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

void stage_open(bool sysv)
{
    block_signals();
    (void)atexit(stage_close);
    objects_begin(sysv);
}

void stage_close(void)
{
    cast_dismiss();
    objects_remove();
    sigprocmask(SIG_SETMASK, &first_mask, NULL);
}

void stage_pause(int64_t span)
{
    const struct timespec time = {(time_t)(span / SECOND), (long)(span % SECOND)};
    const int number = sigtimedwait(&awaited, NULL, &time);
    if (number == SIGCHLD) {
        cast_check_alive();
    } else if (number > 0) {
        stage_close();
        (void)raise(number);
        exit(STATUS_SIGNAL + number); /* the first process of a container is immune */
    }
}

/* Those under way are counted first: fewer may be so later, but never more. */
static bool at_rest(void)
{
    const unsigned under_way = cast_under_way();
    return under_way == 0 || under_way == library_blocked() + textbook_blocked();
}

void stage_settle(void)
{
    int64_t pause = SHORTEST_PAUSE;
    do {
        stage_pause(pause);
        if (pause < LONGEST_PAUSE)
            pause += pause / 2;
    } while (!at_rest());
    cast_look_for_clash();
}

void stage_deadlocked(const struct algorithm *algorithm)
{
    (void)cast_report_clash();
    exit(
        complain(STATUS_BROKEN, algorithm->name, "deadlock: processes wait, and nobody is inside"));
}
