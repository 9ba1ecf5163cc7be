#include "held.h"

#include "../common/processes.h"

#include <dirent.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PATH_SIZE 64

/* A line of /proc/locks or of an fdinfo file: "1: FLOCK  ADVISORY  READ 123 fe:00:456 0 EOF". */
struct lock_line {
    bool shared;
    pid_t pid;
    uintmax_t inode;
};

/* Reads on to the next flock(2) lock that is held. A waiter's line has "->" before FLOCK. */
static bool next_lock(FILE *list, struct lock_line *lock)
{
    static const char kind[] = ": FLOCK  ADVISORY  ";
    for (char line[256]; fgets(line, sizeof line, list);) {
        const char *found = strstr(line, kind);
        if (!found)
            continue;
        const char *mode = found + strlen(kind);
        lock->shared = *mode == 'R';
        lock->pid = (pid_t)strtol(mode + strcspn(mode, " "), NULL, 10);
        lock->inode = strtoull(strrchr(line, ':') + 1, NULL, 10);
        return true;
    }
    return false;
}

static bool read_descriptor_lock(const char *fdinfo, struct lock_line *lock)
{
    FILE *list = fopen(fdinfo, "re");
    if (!list)
        return false;
    const bool found = next_lock(list, lock);
    (void)fclose(list);
    return found;
}

bool held_is_known(void)
{
    return access("/proc/self/fdinfo", F_OK) == 0;
}

bool held_by_descriptor(int fd)
{
    char path[PATH_SIZE];
    (void)snprintf(path, sizeof path, "/proc/self/fdinfo/%d", fd);
    struct lock_line lock;
    return read_descriptor_lock(path, &lock);
}

static bool descriptor_shares(pid_t pid, const char *fd, const struct stat *file)
{
    char path[PATH_SIZE];
    (void)snprintf(path, sizeof path, "/proc/%d/fdinfo/%.12s", (int)pid, fd);
    struct lock_line lock;
    if (!read_descriptor_lock(path, &lock) || !lock.shared)
        return false;
    (void)snprintf(path, sizeof path, "/proc/%d/fd/%.12s", (int)pid, fd);
    struct stat locked;
    return stat(path, &locked) == 0 && locked.st_dev == file->st_dev &&
           locked.st_ino == file->st_ino;
}

/* Sets `hidden` if the process's descriptors are not ours to see. */
static bool process_shares(pid_t pid, const struct stat *file, bool *hidden)
{
    DIR *descriptors = opendir(proc_path(pid, "fd").text);
    *hidden = !descriptors;
    if (!descriptors)
        return false;
    bool found = false;
    for (const struct dirent *entry = NULL; !found && (entry = readdir(descriptors));)
        found = entry->d_name[0] != '.' && descriptor_shares(pid, entry->d_name, file);
    closedir(descriptors);
    return found;
}

/*
 * /proc/locks is slow, and names only the process that called flock(2), but it shows every user's
 * locks. Its device numbers are not those of stat(2) on all file systems, so the inode must do.
 */
static bool any_took_shared(const pid_t *pids, unsigned count, const struct stat *file)
{
    FILE *list = count ? fopen("/proc/locks", "re") : NULL;
    if (!list)
        return false;
    bool found = false;
    for (struct lock_line lock; !found && next_lock(list, &lock);)
        for (unsigned i = 0; i < count; i++)
            found |= lock.shared && lock.pid == pids[i] && lock.inode == file->st_ino;
    (void)fclose(list);
    return found;
}

bool held_shared_by_ancestor(const struct stat *file)
{
    pid_t hidden_pids[ANCESTORS_MAX];
    unsigned hidden_count = 0;
    struct ancestry ancestry;
    ancestry_read(&ancestry);
    for (unsigned i = 0; i < ancestry.count; i++) {
        bool hidden = false;
        if (process_shares(ancestry.each[i].pid, file, &hidden))
            return true;
        if (hidden)
            hidden_pids[hidden_count++] = ancestry.each[i].pid;
    }
    return any_took_shared(hidden_pids, hidden_count, file);
}
