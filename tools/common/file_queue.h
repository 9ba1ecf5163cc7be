/*
 * The queue of the shmrw-flock processes that wait for one file, as others see it.
 *
 * Each waiter has an entry: a file /dev/shm/shmrw-flock.DEVICE.INODE.TICKET that says "read" or
 * "write". The waiter holds an fcntl write lock on its entry, which the kernel drops if it dies.
 *
 * One shmrw lock for each file would be less code, but it cannot serve users who do not trust one
 * another. All of them could write its memory, and only its creator could remove it from the sticky
 * directory. An entry is written and removed by its own waiter, and others judge it by its owner.
 */
#ifndef TOOLS_FILE_QUEUE_H
#define TOOLS_FILE_QUEUE_H

#include "processes.h"

#include <dirent.h>
#include <stdint.h>
#include <sys/stat.h>

#define ENTRY_NAME_SIZE 80
#define ENTRY_SHARED    "read\n"
#define ENTRY_EXCLUSIVE "write\n"

struct file_queue {
    int fd;           /* of the file that is waited for; the caller's to close */
    struct stat file; /* of the same */
    DIR *directory;
    char stem[ENTRY_NAME_SIZE - 20]; /* an entry's name without the ticket */
    uint64_t own_ticket;             /* 0 if the caller has no entry */
    uint64_t *tickets;               /* the others, ascending, as of the last listing */
    size_t count;
};

struct waiter {
    int fd; /* of its entry; the caller closes it */
    bool shared;
    bool trusted; /* its user could open the file, and so could hold the lock itself */
    uid_t user;
    struct timespec since;      /* by the wall clock */
    struct proc_status process; /* zeros if /proc does not show it */
};

/* These two return 0 or an error number. Close the queue even if opening it failed. */
int file_queue_open(struct file_queue *queue, int fd);
int file_queue_list(struct file_queue *queue);
void file_queue_close(struct file_queue *queue);

void file_queue_name(const struct file_queue *queue, uint64_t ticket, char name[ENTRY_NAME_SIZE]);

/* Returns false if no living process waits with this ticket. */
bool file_queue_find(const struct file_queue *queue, uint64_t ticket, struct waiter *waiter);

/*
 * Removes the entries of killed waiters, for every file, where the caller has the right. The caller
 * must have no entry: closing any descriptor of that would drop its lock.
 */
void file_queue_sweep(const struct file_queue *queue);

#endif
