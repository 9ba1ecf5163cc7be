/*
 * The signals that end a tool that is waiting, and that pass to its command once that runs. One
 * that was ignored or blocked when the tool started does not end it. It is passed on all the same,
 * to a command that starts out ignoring or blocking it too.
 *
 * The signals of job control are caught too, until the command starts, so that the tool can leave
 * the queue before it stops.
 */
#ifndef TOOLS_SIGNALS_H
#define TOOLS_SIGNALS_H

#include <poll.h>
#include <shmrw.h>
#include <stdbool.h>

struct caught_signal {
    int number;
    pid_t sender;
    bool from_kernel; /* as those from a terminal are */
};

/* Starts to catch them, and blocks SIGPIPE. */
void signals_catch(void);

/* From now on a signal also interrupts this lock's wait. False if one has come already. */
bool signals_begin_wait(shmrw_t *lock);

/* Call when the wait is over. It forgets the lock, and any ignored signal that came meanwhile. */
void signals_end_wait(void);

/* Restores the original dispositions and mask. It is safe in the child of a vfork. */
void signals_restore(void);

/* A pending signal that should end a tool whose command has not started, or 0. */
int signals_fatal(void);

/* Whether a signal has come that should stop the tool, and no SIGCONT since. */
bool signals_stop_pending(void);

/* Stops the tool if such a signal has come, and lets any later one stop it at once. */
void signals_allow_stop(void);

/* Whether this is one of the signals that are passed on, and the tool has received it. */
bool signals_received(int number);

/* From now on they arrive only within signals_poll. */
void signals_defer(void);

/* Like ppoll. It also returns when a signal is caught or a child ends. */
int signals_poll(struct pollfd *fds, nfds_t count, const struct timespec *timeout);

/* Takes a signal that has been caught. Call after signals_defer. */
bool signals_take(struct caught_signal *caught);

/* Takes a blocked signal, if it comes within this time, which is under a second. */
bool signals_await(int number, long nanoseconds, pid_t *sender);

/* Between signals_catch and signals_defer: restores, and lets a caught signal take effect. */
void signals_finish(void);

_Noreturn void signals_end_by(int number);

#endif
