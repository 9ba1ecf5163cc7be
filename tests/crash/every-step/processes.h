/* The processes of one trial, and waiting until each has gone as far as it can. */
#ifndef STEP_PROCESSES_H
#define STEP_PROCESSES_H

#include "referee.h"
#include "role.h"

/* Like AWAIT, but it notes whose parts have ended. It backs off, since many trials run at once. */
#define CAST_AWAIT(condition)                                                                      \
    for (const int64_t await_start = now(); cast_update(), !(condition);)                          \
    cast_pause(await_start, #condition)

struct player {
    unsigned seat;
    pid_t pid;   /* 0 if it has no process */
    char letter; /* 0 if it has no part */
    bool traced; /* and so standing still */
    bool frozen;
    struct desk *desk;
};

struct tally {
    unsigned playing;
    unsigned staying;
    unsigned writers; /* that are in the queue, or may be */
    unsigned readers_outside;
};

/* Before each trial; and after the last, to end the processes. */
void cast_start(bool large);
void cast_end(void);

/* A traced player stops before its call. */
struct player *cast_add(char letter, bool traced);

/* For CAST_AWAIT. */
void cast_update(void);
void cast_pause(int64_t since, const char *awaited);

struct tally cast_tally(void);

/* How many have played this part to the end, and got what they came for. */
unsigned cast_successes(char letter);

/* Waits until all have ended, or stay with what they hold, or sleep in a call that cannot end. */
void cast_settle(void);

/* Sends those who stay on their way, and waits until they have ended. */
void cast_dismiss(void);

/* The player must be standing still, staying, or asleep. */
void cast_kill(struct player *player);

/* Stops the waiters in their sleep, so that the victim finds the same in every trial. */
void cast_freeze(void);
void cast_thaw(void);

#endif
