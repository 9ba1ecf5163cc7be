#include "file_queue.h"

#include "file_access.h"
#include "number.h"
#include "segment/paths.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#define ENTRY_PREFIX "shmrw-flock."

int file_queue_open(struct file_queue *queue, int fd)
{
    *queue = (struct file_queue){.fd = fd};
    if (fstat(fd, &queue->file) != 0)
        return errno;
    (void)snprintf(queue->stem, sizeof queue->stem, ENTRY_PREFIX "%ju.%ju.",
                   (uintmax_t)queue->file.st_dev, (uintmax_t)queue->file.st_ino);
    queue->directory = opendir(SHMRW_DIRECTORY);
    return queue->directory ? file_queue_list(queue) : errno;
}

void file_queue_close(struct file_queue *queue)
{
    if (queue->directory)
        closedir(queue->directory);
    free(queue->tickets);
}

void file_queue_name(const struct file_queue *queue, uint64_t ticket, char name[ENTRY_NAME_SIZE])
{
    (void)snprintf(name, ENTRY_NAME_SIZE, "%s%" PRIu64, queue->stem, ticket);
}

static const char *next_name(const struct file_queue *queue, const char *prefix)
{
    for (const struct dirent *entry = NULL; (entry = readdir(queue->directory));)
        if (strncmp(entry->d_name, prefix, strlen(prefix)) == 0)
            return entry->d_name;
    return NULL;
}

static int compare_tickets(const void *a, const void *b)
{
    const uint64_t first = *(const uint64_t *)a;
    const uint64_t second = *(const uint64_t *)b;
    return (first > second) - (first < second);
}

int file_queue_list(struct file_queue *queue)
{
    rewinddir(queue->directory);
    queue->count = 0;
    for (const char *name = NULL; (name = next_name(queue, queue->stem));) {
        uint64_t ticket = 0;
        if (parse_decimal(name + strlen(queue->stem), INT64_MAX, &ticket) != 0 ||
            ticket == queue->own_ticket)
            continue;
        uint64_t *tickets = realloc(queue->tickets, (queue->count + 1) * sizeof *tickets);
        if (!tickets)
            return ENOMEM;
        queue->tickets = tickets;
        tickets[queue->count++] = ticket;
    }
    if (queue->count)
        qsort(queue->tickets, queue->count, sizeof *queue->tickets, compare_tickets);
    return 0;
}

/* Anybody can put anything under such a name. Gives -1 unless it is a file that can be an entry. */
static int open_entry(const struct file_queue *queue, const char *name, struct stat *entry)
{
    const int flags = O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;
    const int fd = openat(dirfd(queue->directory), name, flags);
    if (fd < 0 || (fstat(fd, entry) == 0 && S_ISREG(entry->st_mode) && entry->st_nlink == 1))
        return fd;
    close(fd);
    return -1;
}

/* Only a write lock counts, since anybody can take a read lock. `pid` is 0 if it is not known. */
static bool is_alive(int fd, pid_t *pid)
{
    struct flock range = {.l_type = F_RDLCK, .l_whence = SEEK_SET};
    const bool asked = fcntl(fd, F_GETLK, &range) == 0;
    *pid = range.l_pid > 0 ? range.l_pid : 0;
    return asked && range.l_type != F_UNLCK;
}

static bool is_trusted(const struct file_queue *queue, const struct stat *entry,
                       const struct proc_status *process)
{
    if (entry->st_mode & (S_IWGRP | S_IWOTH)) /* the lock on it could be anybody's */
        return false;
    if (entry->st_uid == 0 || entry->st_uid == geteuid())
        return true;
    /* In a set-group-ID directory a file's group says nothing about its creator. */
    struct stat directory;
    const bool own_group =
        fstat(dirfd(queue->directory), &directory) == 0 && !(directory.st_mode & S_ISGID);
    const struct credentials who = {entry->st_uid, own_group ? entry->st_gid : (gid_t)-1,
                                    process->groups, process->group_count};
    return file_access_allows(queue->fd, &who);
}

bool file_queue_find(const struct file_queue *queue, uint64_t ticket, struct waiter *waiter)
{
    char name[ENTRY_NAME_SIZE];
    file_queue_name(queue, ticket, name);
    struct stat entry;
    pid_t pid = 0;
    waiter->fd = open_entry(queue, name, &entry);
    if (waiter->fd < 0)
        return false;
    if (!is_alive(waiter->fd, &pid)) {
        close(waiter->fd);
        return false;
    }
    /* /proc may be that of another pid namespace, and then shows some other process. */
    if (!pid || !proc_status_read(pid, &waiter->process) || waiter->process.user != entry.st_uid)
        waiter->process = (struct proc_status){0};
    char mode[sizeof ENTRY_SHARED] = "";
    waiter->shared = read(waiter->fd, mode, sizeof mode - 1) > 0 && strcmp(mode, ENTRY_SHARED) == 0;
    waiter->trusted = is_trusted(queue, &entry, &waiter->process);
    waiter->user = entry.st_uid;
    waiter->since = entry.st_mtim;
    return true;
}

/*
 * Once the entry is gone, a new waiter may take its name. The flock admits one remover at a time,
 * so that a link count of 1 shows that the name is still the dead entry's.
 */
static void remove_if_dead(const struct file_queue *queue, const char *name)
{
    struct stat entry;
    pid_t pid = 0;
    const int fd = open_entry(queue, name, &entry);
    if (fd < 0)
        return;
    if ((geteuid() == 0 || geteuid() == entry.st_uid) && !is_alive(fd, &pid) &&
        flock(fd, LOCK_EX | LOCK_NB) == 0 && fstat(fd, &entry) == 0 && entry.st_nlink == 1)
        unlinkat(dirfd(queue->directory), name, 0);
    close(fd);
}

void file_queue_sweep(const struct file_queue *queue)
{
    rewinddir(queue->directory);
    for (const char *name = NULL; (name = next_name(queue, ENTRY_PREFIX));)
        remove_if_dead(queue, name);
}
