/* The command that runs under a hold. */
#ifndef TOOLS_COMMAND_H
#define TOOLS_COMMAND_H

#include "hold.h"

struct command {
    struct hold *hold;
    pid_t pid;
    bool ended;
    int status;       /* once it has ended: its exit status, or 128 plus its signal */
    bool interrupted; /* from the terminal */
    bool inner_death; /* a tool under it has reported that its own command was killed */
};

/*
 * Call after hold_share. `input` and `output` become its standard ones, unless they are -1. Returns
 * 0, or says why it did not start and returns the exit status.
 */
int command_start(struct command *command, struct hold *hold, int input, int output);

/* Like ppoll, but also returns when the command ends or a signal has been passed on to it. */
void command_poll(struct command *command, struct pollfd *fds, nfds_t count,
                  const struct timespec *timeout);

/* Takes the locks, runs the request's command under them, and returns the exit status. */
int command_run(struct hold *hold);

#endif
