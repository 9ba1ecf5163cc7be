/*
 * shmrw-flock: flock(1), with its locks and its exit statuses, but in order of arrival.
 *
 *   options.c   the command line
 *   main.c      opens the file, has it locked, and runs the command
 *   acquire.c   waits in the file's queue (common/file_queue.h), and then in the kernel
 *   passing.c   when a waiter must not wait for those ahead, since they may be waiting for it
 */
#ifndef FLOCK_H
#define FLOCK_H

#include "../common/file_queue.h"

/* Stands for a negative timeout, or one that no timer can count. */
#define TIMEOUT_INVALID (-1)

struct options {
    int operation; /* LOCK_SH, LOCK_EX or LOCK_UN */
    bool fcntl;
    int64_t start; /* these two as in struct flock */
    int64_t length;
    bool nonblock;   /* -n, or a timeout of 0 */
    int64_t timeout; /* in nanoseconds; INT64_MAX for none */
    int conflict_status;
    bool close;
    bool no_fork;
    bool verbose;
    const char *target; /* the path or the descriptor's number, as typed */
    int fd;             /* that number, if there is no command */
    char **command;     /* or NULL */
};

/* Exits after --help, --version or a usage error. */
struct options options_parse(int argc, char **argv);

/*
 * Applies the options' operation to the descriptor. The deadline is by the monotonic clock, and
 * INT64_MAX for none. Returns 0, EWOULDBLOCK if it gave up, ENOMEM if there was no timer to be had,
 * or the error of flock(2) or fcntl(2).
 */
int acquire(int fd, const struct options *options, int64_t deadline);

enum standing {
    NOT_AWAITED,
    AWAITED,        /* somebody waits for a lock of the caller or of one of its ancestors */
    PERHAPS_AWAITED /* an ancestor is hidden */
};

/*
 * For a caller that wants this lock, and has `blocker` in its way. Unless it is `thorough`, it
 * reads /proc/locks only if a hidden ancestor is called flock or the like.
 */
enum standing find_standing(const struct file_queue *queue, const struct file_lock *wants,
                            const struct waiter *blocker, bool thorough);

/* Opens the entry of the earliest waiter ahead that is trusted and not stopped, if there is one. */
bool find_first(const struct file_queue *queue, struct waiter *first);

/* Whether the caller may try for the lock if the queue's first waiter does not move. */
bool may_pass_stalled(const struct file_queue *queue, const struct file_lock *wants,
                      const struct waiter *first, enum standing standing);

#endif
