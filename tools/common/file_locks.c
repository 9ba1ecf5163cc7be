#include "file_locks.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static bool overlap(const struct file_lock *a, const struct file_lock *b)
{
    return a->fcntl == b->fcntl && a->first <= b->last && b->first <= a->last;
}

bool file_locks_conflict(const struct file_lock *a, const struct file_lock *b)
{
    return overlap(a, b) && !(a->shared && b->shared);
}

bool file_lock_covers(const struct file_lock *outer, const struct file_lock *inner)
{
    return outer->fcntl == inner->fcntl && outer->first <= inner->first &&
           outer->last >= inner->last && (inner->shared || !outer->shared);
}

/* How the kernel's lists name a file. A device of 0:0 stands for any. */
struct file_id {
    unsigned long major;
    unsigned long minor;
    uint64_t inode;
};

/*
 * Parses "1: FLOCK  ADVISORY  READ 123 fe:00:456 0 EOF". A waiter's line has "->" before the kind,
 * and one of an fdinfo file starts with "lock:". Returns false for a lease, or another file's lock.
 */
static bool parse_lock(char *line, const struct file_id *file, struct file_lock *lock)
{
    char *rest = strstr(line, " ADVISORY ");
    if (!rest)
        return false;
    *lock = (struct file_lock){.fcntl = !strstr(line, "FLOCK"), .waiting = strstr(line, "->")};
    rest += strlen(" ADVISORY ");
    rest += strspn(rest, " ");
    lock->shared = *rest == 'R';
    const long taker = strtol(rest + strcspn(rest, " "), &rest, 10);
    lock->taker = taker > 0 ? (pid_t)taker : 0;
    const unsigned long major = strtoul(rest, &rest, 16);
    const unsigned long minor = strtoul(rest + (*rest == ':'), &rest, 16);
    const uint64_t inode = strtoull(rest + (*rest == ':'), &rest, 10);
    lock->first = strtoll(rest, &rest, 10);
    lock->last = strstr(rest, "EOF") ? INT64_MAX : strtoll(rest, NULL, 10);
    return inode == file->inode &&
           (!(file->major || file->minor) || (major == file->major && minor == file->minor));
}

static bool append(struct file_locks *list, const struct file_lock *lock)
{
    if ((list->count & (list->count - 1)) == 0) { /* the room doubles at each power of two */
        struct file_lock *items = realloc(list->items, (2 * list->count + 1) * sizeof *items);
        if (!items)
            return false;
        list->items = items;
    }
    list->items[list->count++] = *lock;
    return true;
}

static bool read_locks(struct file_locks *list, const char *path, const struct file_id *file)
{
    FILE *lines = fopen(path, "re");
    if (!lines)
        return false;
    bool whole = true;
    struct file_lock lock;
    for (char line[256]; whole && fgets(line, sizeof line, lines);)
        whole = !parse_lock(line, file, &lock) || append(list, &lock);
    (void)fclose(lines);
    return whole;
}

static struct proc_path descriptor_path(pid_t pid, const char *directory, int fd)
{
    char name[32];
    (void)snprintf(name, sizeof name, "%s/%d", directory, fd);
    return proc_path(pid, name);
}

bool file_locks_of_descriptor(struct file_locks *list, int fd)
{
    struct stat file;
    return fstat(fd, &file) == 0 && read_locks(list, descriptor_path(PROC_SELF, "fdinfo", fd).text,
                                               &(struct file_id){.inode = file.st_ino});
}

/* The locks are read first, since a stat of every descriptor could hang on a dead server. */
static bool add_descriptor(struct file_locks *list, const struct stat *file, pid_t pid, int fd)
{
    const size_t before = list->count;
    if (!read_locks(list, descriptor_path(pid, "fdinfo", fd).text,
                    &(struct file_id){.inode = file->st_ino}))
        return errno == ENOENT;
    struct stat locked;
    if (list->count > before &&
        (stat(descriptor_path(pid, "fd", fd).text, &locked) != 0 || locked.st_dev != file->st_dev))
        list->count = before;
    return true;
}

bool file_locks_of_process(struct file_locks *list, int fd, pid_t pid)
{
    struct stat file;
    DIR *descriptors = fstat(fd, &file) == 0 ? opendir(proc_path(pid, "fd").text) : NULL;
    if (!descriptors)
        return false;
    bool whole = true;
    for (const struct dirent *entry = NULL; whole && (entry = readdir(descriptors));)
        if (entry->d_name[0] != '.')
            whole = add_descriptor(list, &file, pid, (int)strtol(entry->d_name, NULL, 10));
    closedir(descriptors);
    return whole;
}

/* /proc/locks has the device of the file's mount, which on btrfs or overlayfs is not stat(2)'s. */
static void find_device(int fd, struct file_id *file)
{
    char name[32];
    (void)snprintf(name, sizeof name, "fdinfo/%d", fd);
    char info[256];
    proc_read(PROC_SELF, name, info, sizeof info);
    const char *field = strstr(info, "mnt_id:");
    FILE *mounts = field ? fopen(proc_path(PROC_SELF, "mountinfo").text, "re") : NULL;
    if (!mounts)
        return;
    const long mount = strtol(field + strlen("mnt_id:"), NULL, 10);
    char *line = NULL; /* "ID PARENT MAJOR:MINOR ..." */
    for (size_t room = 0; getline(&line, &room, mounts) > 0;) {
        char *rest = NULL;
        if (strtol(line, &rest, 10) != mount)
            continue;
        (void)strtol(rest, &rest, 10);
        file->major = strtoul(rest, &rest, 10);
        file->minor = strtoul(rest + (*rest == ':'), NULL, 10);
        break;
    }
    free(line);
    (void)fclose(mounts);
}

bool file_locks_of_host(struct file_locks *list, int fd)
{
    struct stat file;
    if (fstat(fd, &file) != 0)
        return false;
    struct file_id id = {.inode = file.st_ino};
    find_device(fd, &id);
    return read_locks(list, "/proc/locks", &id);
}
