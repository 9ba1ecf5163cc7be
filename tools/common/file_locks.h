/* The kernel's locks on one file, as /proc shows them. */
#ifndef TOOLS_FILE_LOCKS_H
#define TOOLS_FILE_LOCKS_H

#include "processes.h"

/* A lock, or a request for one. Those of flock(2) are on the whole file. */
struct file_lock {
    bool fcntl; /* of fcntl(2), and so independent of those of flock(2) */
    bool shared;
    bool waiting;
    int64_t first; /* byte */
    int64_t last;  /* INT64_MAX: to the end, however the file grows */
    pid_t taker;   /* who made the call, and may be gone; 0 if the kernel does not say */
};

bool file_locks_conflict(const struct file_lock *a, const struct file_lock *b);

/* Whether all that conflicts with `inner` conflicts with `outer` too. */
bool file_lock_covers(const struct file_lock *outer, const struct file_lock *inner);

/* It starts as zeros. The caller frees `items`. */
struct file_locks {
    struct file_lock *items;
    size_t count;
};

/*
 * Each of these adds to the list the locks on the file that `fd` has open, and returns false if it
 * cannot find them all out.
 */
bool file_locks_of_descriptor(struct file_locks *list, int fd);

/* Those of any of a process's descriptors. Another user's are hidden, except from root. */
bool file_locks_of_process(struct file_locks *list, int fd, pid_t pid);

/*
 * Everybody's, and the requests that wait in the kernel. It takes some 10 ms, and holds up all file
 * locking on the host meanwhile. Inside a pid namespace the kernel leaves out the locks whose
 * takers are outside it or gone.
 */
bool file_locks_of_host(struct file_locks *list, int fd);

#endif
