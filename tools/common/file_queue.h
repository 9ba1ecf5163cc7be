/*
 * The queue of the shmrw-flock processes that wait for one file. A file has two, since the locks of
 * flock(2) and of fcntl(2) do not conflict.
 *
 * Each waiter has an entry: a file /dev/shm/shmrw-flock.DEVICE.INODE.[fcntl.]TICKET that says what
 * it wants. It holds an fcntl write lock on its entry, which the kernel drops if it dies. Those
 * behind it sleep by asking for a read lock there.
 *
 * One shmrw lock for each file would be less code, but it cannot serve users who do not trust one
 * another. All of them could write its memory, and only its creator could remove it from the sticky
 * directory. An entry is written and removed by its own waiter, and others judge it by its owner.
 */
#ifndef TOOLS_FILE_QUEUE_H
#define TOOLS_FILE_QUEUE_H

#include "file_locks.h"

struct file_queue {
    int fd; /* of the file that is waited for; the caller's to close */
    bool fcntl;
    char stem[80];       /* an entry's path without the ticket */
    uint64_t own_ticket; /* 0 if the caller has no entry */
    uint64_t *tickets;   /* the others, ascending, as of the last listing */
    size_t count;
};

struct waiter {
    int fd; /* of its entry; the caller closes it */
    uint64_t ticket;
    struct file_lock wants;

    /* file_queue_identify sets the rest. */
    bool trusted; /* its user could open the file, and so could hold the lock itself */
    uid_t user;
    int64_t waited;
    struct proc_status process; /* zeros if /proc does not show it */
};

/* These two return 0 or an error number. Close the queue even if opening it failed. */
int file_queue_open(struct file_queue *queue, int fd, bool fcntl);
int file_queue_list(struct file_queue *queue);
void file_queue_close(struct file_queue *queue);

/* Reads the entry with this ticket, which is quick. Returns false if there is none. */
bool file_queue_read(const struct file_queue *queue, uint64_t ticket, struct waiter *waiter);

/* Finds out whose entry that is. Returns false if the waiter has left or died. */
bool file_queue_identify(const struct file_queue *queue, struct waiter *waiter);

/* Does both. If it returns false, there is nothing to close. */
bool file_queue_find(const struct file_queue *queue, uint64_t ticket, struct waiter *waiter);

bool file_queue_has(const struct file_queue *queue, uint64_t ticket);

/* Sleeps until the waiter has left or died. Returns 0 or an error number, such as EINTR. */
int file_queue_await(const struct waiter *waiter);

/*
 * What the waiter last gave to file_queue_note: no entry between that ticket and its own is in its
 * way. It is UINT64_MAX if the waiter has not said.
 */
uint64_t file_queue_noted(const struct waiter *waiter);

/*
 * The caller's own entry, of which a process has one at most. Joining gives it the first free
 * ticket after `last`, and returns 0 or an error number. From then on, a signal that ends the
 * process removes the entry first. Without `publish` it only finds out whether one can be made.
 */
int file_queue_join(struct file_queue *queue, const struct file_lock *wants, uint64_t last,
                    bool publish);
void file_queue_note(uint64_t obstacle);

/* Removes the caller's entry if there is one, and those of killed waiters where it may. */
void file_queue_leave(const struct file_queue *queue);

#endif
