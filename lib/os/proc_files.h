/* Reading what /proc says about a process. Any of it may be missing, or forbidden to the caller. */
#ifndef SHMRW_PROC_FILES_H
#define SHMRW_PROC_FILES_H

#include "os/internal.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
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

/* What /proc/PID/stat says. Pids are those of the pid namespace that mounted /proc. */
struct proc_stat {
    pid_t pid;
    pid_t parent;
    pid_t session;
    unsigned threads;
    uint64_t start;   /* in clock ticks since boot; tells it from a later process with its pid */
    int wait_status;  /* once it has ended, if the caller may see that; otherwise 0 */
    long env_size;    /* in bytes; -1 during an exec or exit, or if the caller may not see it */
    char state;       /* the letter that ps shows */
    bool stopped;     /* by a signal or a debugger */
    bool only_forked; /* it has not called exec since */
    bool ended;       /* a zombie with no thread left */
    char command[16];
};

/* `fields` starts at the space before the state, which proc(5) numbers 3. A missing one gives 0. */
static inline uint64_t proc_stat_field(const char *fields, unsigned number)
{
    for (unsigned i = 3; i < number && fields; i++)
        fields = strchr(fields + 1, ' ');
    return fields ? strtoull(fields, NULL, 10) : 0;
}

/* Returns false, and leaves `process` as it is, if /proc does not show the process. */
static inline bool proc_stat_read(pid_t pid, struct proc_stat *process)
{
    enum { PARENT = 4, SESSION = 6, FLAGS = 9, THREADS = 20, START = 22 };
    enum { END_CODE = 27, ENV_START = 50, ENV_END = 51, EXIT_CODE = 52 };
    enum { PF_FORKNOEXEC = 0x40, PF_KTHREAD = 0x200000 };
    char line[1200];
    proc_read(pid, "stat", line, sizeof line);

    /* "PID (COMMAND) STATE ...", in which the command may contain any byte. */
    const char *opening = strchr(line, '(');
    const char *closing = opening ? strrchr(opening, ')') : NULL;
    if (!closing || closing[1] != ' ')
        return false;
    const char *fields = closing + 1;
    *process = (struct proc_stat){
        .pid = (pid_t)strtol(line, NULL, 10),
        .parent = (pid_t)proc_stat_field(fields, PARENT),
        .session = (pid_t)proc_stat_field(fields, SESSION),
        .threads = (unsigned)proc_stat_field(fields, THREADS),
        .start = proc_stat_field(fields, START),
        .state = fields[1],
        .stopped = fields[1] == 'T' || fields[1] == 't',
        .only_forked = proc_stat_field(fields, FLAGS) & PF_FORKNOEXEC,
    };
    /* An exec sets the end of the code only after it has laid out the environment. */
    if (proc_stat_field(fields, END_CODE) > 1)
        process->env_size =
            (long)(proc_stat_field(fields, ENV_END) - proc_stat_field(fields, ENV_START));
    else
        process->env_size = proc_stat_field(fields, FLAGS) & PF_KTHREAD ? 0 : -1;
    process->ended = (process->state == 'Z' || process->state == 'X') && process->threads <= 1;
    if (process->ended)
        process->wait_status = (int)proc_stat_field(fields, EXIT_CODE);
    (void)snprintf(process->command, sizeof process->command, "%.*s", (int)(closing - opening - 1),
                   opening + 1);
    return true;
}

#endif
