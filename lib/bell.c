#include "bell.h"

#include "clock.h"
#include "process.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* What the C library puts before a semaphore's name to get that of its file. */
#ifdef __GLIBC__
#define BELL_FILE_PREFIX "sem."
#else
#define BELL_FILE_PREFIX ""
#endif

#define BELL_STEM      "shmrw-%016" PRIx64 "-"
#define BELL_NAME_SIZE 64

#define PAUSE_WITHOUT_BELL (4 * MILLISECOND)

static void name_bell(char name[BELL_NAME_SIZE], const char *prefix, uint64_t id, uint32_t token)
{
    (void)snprintf(name, BELL_NAME_SIZE, "%s" BELL_STEM "%08" PRIx32, prefix, id, token);
}

/* Under the guard, since glibc's sem_open and sem_close take a lock that fork does not reset. */
int bell_open(const struct segment *segment, uint32_t token, sem_t **bell)
{
    char name[BELL_NAME_SIZE];
    name_bell(name, "/", segment->identity.id, token);
    unsigned plugged = 0;
    guard_enter();
    int error = object_plug(&plugged);
    /* Older glibc does not add O_CLOEXEC to its brief descriptor, but it passes ours on. */
    sem_t *opened = error ? SEM_FAILED : sem_open(name, O_CLOEXEC);
    if (!error && opened == SEM_FAILED)
        error = last_error();
    object_unplug(plugged);
    guard_leave();
    *bell = error ? NULL : opened;
    return error;
}

void bell_close(sem_t *bell)
{
    if (!bell)
        return;
    guard_enter();
    sem_close(bell);
    guard_leave();
}

/*
 * In glibc and musl alike, a named semaphore is a file that holds a process-shared sem_t. Given
 * O_CREAT, sem_open would make it under a temporary name, which a kill leaves behind, and with the
 * umask applied, which shuts other users out.
 */
static int create_bell_file(const struct segment *segment, uint32_t token)
{
    sem_t silent;
    memset(&silent, 0, sizeof silent);
    if (sem_init(&silent, 1, 0) != 0)
        return last_error();
    const struct draft draft = {
        .head = &silent,
        .head_size = sizeof silent,
        .secured = sizeof silent,
        .size = sizeof silent,
        .ownership = segment->anchor.ownership,
        .best_effort = true,
    };
    char file[BELL_NAME_SIZE];
    name_bell(file, "/" BELL_FILE_PREFIX, segment->identity.id, token);
    const int error = object_create(file, &draft);
    return error == EEXIST ? 0 : error;
}

int bell_make(const struct segment *segment, uint32_t token, sem_t **bell)
{
    int error = bell_open(segment, token, bell);
    if (error != ENOENT)
        return error;
    error = create_bell_file(segment, token);
    if (error)
        return error;
    /* A remover sets the phase and then looks for bells, so one of us sees the other. */
    if (segment_removed(segment)) {
        bell_remove_all(segment);
        return EIDRM;
    }
    return bell_open(segment, token, bell);
}

static bool sleep_by_best_clock(sem_t *bell, int64_t until)
{
#ifdef __GLIBC__
    const struct timespec limit = clock_timespec(until);
    return sem_clockwait(bell, CLOCK_MONOTONIC, &limit) == 0;
#else
    /* musl has only the wall clock. Set back at the wrong moment, it lengthens this one sleep. */
    const struct timespec limit = clock_timespec(clock_read(CLOCK_REALTIME) + until - clock_now());
    return sem_timedwait(bell, &limit) == 0;
#endif
}

bool bell_sleep(sem_t *bell, int64_t until)
{
    if (bell && sleep_by_best_clock(bell, until))
        return true;
    if (!bell || (errno != ETIMEDOUT && errno != EINTR)) {
        const int64_t left = until - clock_now();
        if (left > 0)
            clock_pause(clock_earlier(left, PAUSE_WITHOUT_BELL));
    }
    return false;
}

/* Anybody can plant a file under such a name, and to ring an empty one would raise SIGBUS. */
static bool safe_to_ring(const struct segment *segment, uint32_t token)
{
    char path[BELL_NAME_SIZE];
    name_bell(path, SHMRW_DIRECTORY "/" BELL_FILE_PREFIX, segment->identity.id, token);
    struct stat file;
    return lstat(path, &file) == 0 && file.st_size >= (off_t)sizeof(sem_t) &&
           object_is_kin(&(struct ownership){file.st_uid, file.st_gid, file.st_mode},
                         &segment->anchor.ownership);
}

static int remove_bell(const struct segment *segment, uint32_t token)
{
    sem_t *bell = NULL;
    if (safe_to_ring(segment, token) && !bell_open(segment, token, &bell))
        sem_post(bell);
    bell_close(bell);
    char name[BELL_NAME_SIZE];
    name_bell(name, "/", segment->identity.id, token);
    /* The directory is sticky, so another user's bell stays. Nothing will use its name again. */
    if (sem_unlink(name) == 0 || errno == ENOENT || errno == EACCES || errno == EPERM)
        return 0;
    return last_error();
}

/* Goes by the directory and not by the slots, which may be damaged or gone. */
int bell_remove_all(const struct segment *segment)
{
    char stem[BELL_NAME_SIZE];
    (void)snprintf(stem, sizeof stem, BELL_FILE_PREFIX BELL_STEM, segment->identity.id);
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
            error = remove_bell(segment, (uint32_t)strtoul(entry->d_name + strlen(stem), NULL, 16));
    }
    closedir(directory);
    return error;
}
