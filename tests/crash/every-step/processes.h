/* The processes of one trial, and waiting until each has gone as far as it can. */
#ifndef STEP_PROCESSES_H
#define STEP_PROCESSES_H

#include "referee.h"
#include "role.h"

/* Like AWAIT, but notes whose roles have ended. It backs off, since many trials run at once. */
#define PROCESSES_AWAIT(condition)                                                                 \
    for (const int64_t await_start = now(); processes_update(), !(condition);)                     \
    processes_back_off(await_start, #condition)

struct process {
    unsigned id;
    pid_t pid;   /* 0 if it has not been forked */
    char letter; /* 0 if it has no role */
    bool traced; /* and therefore stopped */
    bool frozen;
    bool interrupted; /* so its wait must end */
    struct mailbox *mailbox;
};

struct counts {
    unsigned active;
    unsigned parked;
    unsigned writers;         /* that are in the queue, or may be */
    unsigned readers_outside; /* that only a writer can keep out */
    unsigned idle_watchers;   /* that have no change to see */
    unsigned late_watchers;   /* that have one */
};

/* The releases that the victim and the other processes use. Both start as this release. */
extern const struct library *victims_library;
extern const struct library *others_library;

/* Call the first before each trial, and the second after the last trial. */
void processes_start(struct settings settings);
void processes_end(void);

/* For the rest of the trial, waiters sleep until they are woken, so a lost wake-up is a hang. */
void processes_disable_probing(void);

/* Starts a role. A traced process stops before its call. */
struct process *process_add(char letter, bool traced);

/* For PROCESSES_AWAIT. */
void processes_update(void);
void processes_back_off(int64_t since, const char *awaited);

struct counts processes_count(void);

/* How many processes have finished this role with a successful call. */
unsigned role_successes(char letter);

/* Waits until each process has finished, is parked, or sleeps in a call that is blocked. */
void processes_settle(void);

/* Tells the parked processes to unlock, and waits until they have finished. */
void processes_release(void);

/* The process must be stopped, parked, or asleep. */
void process_kill(struct process *process);

/* Makes the process interrupt its own handle. A traced one does so when it is resumed. */
void process_interrupt(struct process *process);
void processes_interrupt_watchers(void);

/* Stops the waiters in their sleep, so that the victim finds the same state in every trial. */
void processes_freeze(void);
void processes_thaw(void);

#endif
