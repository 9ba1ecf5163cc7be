#include "segment/wake_sem.h"

#include "os/clock.h"
#include "os/process.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* What the C library puts before a semaphore's name to get that of its file. */
#ifdef __GLIBC__
#define WAKE_SEM_FILE_PREFIX "sem."
#else
#define WAKE_SEM_FILE_PREFIX ""
#endif

#define WAKE_SEM_STEM      "shmrw-%016" PRIx64 "-"
#define WAKE_SEM_NAME_SIZE 64

#define PAUSE_WITHOUT_WAKE_SEM (4 * MILLISECOND)

static void name_wake_sem(char name[WAKE_SEM_NAME_SIZE], const char *prefix, uint64_t id,
                          uint32_t token)
{
    (void)snprintf(name, WAKE_SEM_NAME_SIZE, "%s" WAKE_SEM_STEM "%08" PRIx32, prefix, id, token);
}

/* Under the guard, since glibc's sem_open and sem_close take a lock that fork does not reset. */
int wake_sem_open(const struct segment *segment, uint32_t token, sem_t **wake_sem)
{
    char name[WAKE_SEM_NAME_SIZE];
    name_wake_sem(name, "/", segment->identity.id, token);
    unsigned reserved = 0;
    fork_guard_enter();
    int error = shm_file_reserve_stdio(&reserved);
    /* Older glibc does not add O_CLOEXEC to its brief descriptor, but it passes ours on. */
    sem_t *opened = error ? SEM_FAILED : sem_open(name, O_CLOEXEC);
    if (!error && opened == SEM_FAILED)
        error = last_error();
    shm_file_release_stdio(reserved);
    fork_guard_leave();
    *wake_sem = error ? NULL : opened;
    return error;
}

void wake_sem_close(sem_t *wake_sem)
{
    if (!wake_sem)
        return;
    fork_guard_enter();
    sem_close(wake_sem);
    fork_guard_leave();
}

/*
 * In glibc and musl alike, a named semaphore is a file that holds a process-shared sem_t. Given
 * O_CREAT, sem_open would make it under a temporary name, which a kill leaves behind, and with the
 * umask applied, which shuts other users out.
 */
static int create_wake_sem_file(const struct segment *segment, uint32_t token)
{
    sem_t silent;
    memset(&silent, 0, sizeof silent);
    if (sem_init(&silent, 1, 0) != 0)
        return last_error();
    const struct new_file new_file = {
        .head = &silent,
        .head_size = sizeof silent,
        .allocated = sizeof silent,
        .size = sizeof silent,
        .ownership = segment->lockfile.ownership,
        .best_effort = true,
    };
    char file[WAKE_SEM_NAME_SIZE];
    name_wake_sem(file, "/" WAKE_SEM_FILE_PREFIX, segment->identity.id, token);
    const int error = shm_file_create(file, &new_file);
    return error == EEXIST ? 0 : error;
}

int wake_sem_make(const struct segment *segment, uint32_t token, sem_t **wake_sem)
{
    int error = wake_sem_open(segment, token, wake_sem);
    if (error != ENOENT)
        return error;
    error = create_wake_sem_file(segment, token);
    if (error)
        return error;
    /* A remover sets the phase and then looks for wake semaphores, so one of us sees the other. */
    if (segment_removed(segment)) {
        wake_sem_remove_all(segment);
        return EIDRM;
    }
    return wake_sem_open(segment, token, wake_sem);
}

static bool sleep_by_best_clock(sem_t *wake_sem, int64_t until)
{
#ifdef __GLIBC__
    const struct timespec limit = clock_timespec(until);
    return sem_clockwait(wake_sem, CLOCK_MONOTONIC, &limit) == 0;
#else
    /* musl has only the wall clock. Set back at the wrong moment, it lengthens this one sleep. */
    const struct timespec limit = clock_timespec(clock_read(CLOCK_REALTIME) + until - clock_now());
    return sem_timedwait(wake_sem, &limit) == 0;
#endif
}

bool wake_sem_wait(sem_t *wake_sem, int64_t until)
{
    if (wake_sem && sleep_by_best_clock(wake_sem, until))
        return true;
    if (!wake_sem || (errno != ETIMEDOUT && errno != EINTR)) {
        const int64_t left = until - clock_now();
        if (left > 0)
            clock_pause(clock_earlier(left, PAUSE_WITHOUT_WAKE_SEM));
    }
    return false;
}

/* Anybody can plant a file under such a name, and to ring an empty one would raise SIGBUS. */
static bool safe_to_post(const struct segment *segment, uint32_t token)
{
    char path[WAKE_SEM_NAME_SIZE];
    name_wake_sem(path, SHMRW_DIRECTORY "/" WAKE_SEM_FILE_PREFIX, segment->identity.id, token);
    struct stat file;
    return lstat(path, &file) == 0 && file.st_size >= (off_t)sizeof(sem_t) &&
           shm_file_same_writers(&(struct ownership){file.st_uid, file.st_gid, file.st_mode},
                                 &segment->lockfile.ownership);
}

static int remove_wake_sem(const struct segment *segment, uint32_t token)
{
    sem_t *wake_sem = NULL;
    if (safe_to_post(segment, token) && !wake_sem_open(segment, token, &wake_sem))
        sem_post(wake_sem);
    wake_sem_close(wake_sem);
    char name[WAKE_SEM_NAME_SIZE];
    name_wake_sem(name, "/", segment->identity.id, token);
    /* The directory is sticky, so another user's wake semaphore stays. Nothing will use its name
     * again. */
    if (sem_unlink(name) == 0 || errno == ENOENT || errno == EACCES || errno == EPERM)
        return 0;
    return last_error();
}

/* Goes by the directory and not by the slots, which may be damaged or gone. */
int wake_sem_remove_all(const struct segment *segment)
{
    char stem[WAKE_SEM_NAME_SIZE];
    (void)snprintf(stem, sizeof stem, WAKE_SEM_FILE_PREFIX WAKE_SEM_STEM, segment->identity.id);
    DIR *directory = opendir(SHMRW_DIRECTORY);
    if (!directory)
        return last_error();
    int error = 0;
    while (!error) {
        errno = 0;
        const struct dirent *entry = readdir(directory);
        if (!entry) {
            error = errno;
            break;
        }
        if (entry->d_type != DT_DIR && strncmp(entry->d_name, stem, strlen(stem)) == 0)
            error =
                remove_wake_sem(segment, (uint32_t)strtoul(entry->d_name + strlen(stem), NULL, 16));
    }
    closedir(directory);
    return error;
}
