/* Reading what /proc says about a process. Any of it may be missing, or forbidden to the caller. */
#ifndef SHMRW_PROC_FILES_H
#define SHMRW_PROC_FILES_H

#include "os/internal.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* In place of a pid: the calling process, whichever pid namespace /proc belongs to. */
#define PROC_SELF (-1)

struct proc_path {
    char text[64];
};

static inline struct proc_path proc_path(pid_t pid, const char *file)
{
    struct proc_path path;
    if (pid == PROC_SELF)
        (void)snprintf(path.text, sizeof path.text, "/proc/self/%s", file);
    else
        (void)snprintf(path.text, sizeof path.text, "/proc/%d/%s", (int)pid, file);
    return path;
}

/* Reads as much of /proc/PID/FILE as fits before a NUL. Gives the length, which is 0 on failure. */
static inline size_t proc_read(pid_t pid, const char *file, char *text, size_t room)
{
    const int fd = open(proc_path(pid, file).text, O_RDONLY | O_CLOEXEC);
    const ssize_t got = fd < 0 ? 0 : read(fd, text, room - 1);
    if (fd >= 0)
        close(fd);
    const size_t length = got > 0 ? (size_t)got : 0;
    text[length] = '\0';
    return length;
}

/* The inode of a namespace, such as "ns/pid", or 0 if /proc does not say. */
static inline uint32_t proc_namespace(pid_t pid, const char *file)
{
    struct stat space;
    return stat(proc_path(pid, file).text, &space) == 0 ? (uint32_t)space.st_ino : 0;
}

/* False if /proc was mounted in another pid namespace, where our pids mean other processes. */
static inline bool proc_is_ours(void)
{
    char self[16] = {0};
    return readlink("/proc/self", self, sizeof self - 1) > 0 && strtol(self, NULL, 10) == getpid();
}

#endif
