/*
 * The supervisor is a second child of the tool, which sleeps beside the command.
 *
 * If the tool is killed, it keeps the hold for as long as the command runs. If the command is cut
 * short, it keeps the hold until what the command started has gone too. The descriptors that the
 * command inherits cannot do that alone: a process may close them, or leave them to a daemon.
 *
 * It also tells who else received a signal. Nothing in a signal says whether it was sent to the
 * tool or to the whole process group, in which case the command has it already. If the supervisor
 * got it too, it was.
 */
#ifndef TOOLS_SUPERVISOR_H
#define TOOLS_SUPERVISOR_H

#include "api/tools.h"
#include "processes.h"
#include "request.h"
#include "signals.h"

/* How a command ended, which decides what keeps the hold after it. */
enum ending {
    ENDING_EXIT,    /* nothing does */
    ENDING_TIMEOUT, /* a status of timeout(1)'s: what it started does, but for daemons */
    ENDING_SIGNAL,  /* all that it started does */
};

/* `wait_status` is as from waitpid. */
enum ending ending_of(int wait_status);

struct supervisor {
    pid_t pid; /* 0 if there is none */
    int socket;
    bool unresponsive; /* it once failed to answer */
    bool has_elders;   /* the tool had other children before it */
};

/* `shares` has one for each of the request's locks. Returns 0 or an errno value. */
int supervisor_start(struct supervisor *supervisor, const struct shmrw_tool_share *shares,
                     const struct request *request);

/* The command's process calls this before exec, so that it never runs unknown to the supervisor. */
void supervisor_register_command(const struct supervisor *supervisor);

/* Whether the supervisor got the same signal from the same sender. */
bool supervisor_saw(struct supervisor *supervisor, const struct caught_signal *caught);

/*
 * Call when the command has been cut short. If this returns true, the tool must exit without
 * unlocking: `survivor` is one of the processes that keep the hold, or has pid 0 if the supervisor
 * did not answer, which leaves it to the inherited descriptors.
 */
bool supervisor_take_over(struct supervisor *supervisor, enum ending ending,
                          struct proc_stat *survivor);

void supervisor_stop(struct supervisor *supervisor);

#endif
