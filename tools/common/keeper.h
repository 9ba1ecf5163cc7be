/*
 * The keeper is a second child of the tool, which sleeps beside the command. It has two jobs.
 *
 * If the tool is killed, it keeps the hold for exactly as long as the command runs. The descriptor
 * that the command inherits cannot do that alone: the command may close it, or leave it to a
 * daemon.
 *
 * And it is a witness. Nothing in a signal says whether it was sent to the tool or to the whole
 * process group, in which case the command has it already. If the keeper got it too, it was.
 */
#ifndef TOOLS_KEEPER_H
#define TOOLS_KEEPER_H

#include "private.h"
#include "request.h"
#include "signals.h"

struct keeper {
    pid_t pid; /* 0 if there is none */
    int socket;
    bool mute; /* it once failed to answer */
};

/* Gives 0 or an errno value. */
int keeper_start(struct keeper *keeper, const struct shmrw_tool_loan *loan,
                 const struct request *request);

/* The command's process calls this before exec, so that it never runs unknown to the keeper. */
void keeper_introduce(const struct keeper *keeper);

/* Whether the keeper got the same signal from the same sender. */
bool keeper_saw(struct keeper *keeper, const struct arrival *arrival);

void keeper_dismiss(struct keeper *keeper);

#endif
