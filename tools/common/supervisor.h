/*
 * The supervisor is a second child of the tool, which sleeps beside the command.
 *
 * If the tool is killed, it keeps the hold for as long as the command runs. If a signal ends the
 * command, it keeps the hold until all that the command started has gone too. The descriptor that
 * the command inherits cannot do that alone: a process may close it, or leave it to a daemon.
 *
 * It also tells who else received a signal. Nothing in a signal says whether it was sent to the
 * tool or to the whole process group, in which case the command has it already. If the supervisor
 * got it too, it was.
 */
#ifndef TOOLS_SUPERVISOR_H
#define TOOLS_SUPERVISOR_H

#include "api/tool_calls.h"
#include "processes.h"
#include "request.h"
#include "signals.h"

/* What ps shows for it. */
#define SUPERVISOR_NAME "keeper"

struct supervisor {
    pid_t pid; /* 0 if there is none */
    int socket;
    bool unresponsive; /* it once failed to answer */
};

/* Returns 0 or an errno value. */
int supervisor_start(struct supervisor *supervisor, const struct shmrw_tool_share *share,
                     const struct request *request);

/* The command's process calls this before exec, so that it never runs unknown to the supervisor. */
void supervisor_register_command(const struct supervisor *supervisor);

/* Whether the supervisor got the same signal from the same sender. */
bool supervisor_saw(struct supervisor *supervisor, const struct caught_signal *caught);

/*
 * Call when a signal has ended the command. If this returns true, the tool must exit without
 * unlocking: `survivor` is one of the processes that keep the hold, or has pid 0 if the supervisor
 * did not answer, which leaves it to the inherited descriptor.
 */
bool supervisor_take_over(struct supervisor *supervisor, struct proc_stat *survivor);

/* Whether a tool under the command has exited and left its own supervisor to keep a hold. */
bool supervisor_has_inner(const struct supervisor *supervisor);

void supervisor_stop(struct supervisor *supervisor);

#endif
