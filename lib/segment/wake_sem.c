/*
 * In glibc and musl alike, a named semaphore is a file in /dev/shm that holds a process-shared
 * sem_t, and sem_open maps it. This file does the same by hand, because sem_open allocates and
 * takes a lock that fork does not reset, and musl's fails after 256 semaphores. With O_CREAT it
 * would also use a temporary name, which a kill leaves behind, and apply the umask, which shuts
 * other users out.
 */
#include "segment/wake_sem.h"

#include "os/clock.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define WAKE_SEM_STEM      "%sshmrw-%016" PRIx64 "-"
#define WAKE_SEM_NAME_SIZE 64

/* If waiting on a semaphore fails, as when it is damaged, the sleeper polls this often. */
#define POLL_AFTER_FAILURE (4 * MILLISECOND)

/* What the creator's C library puts before a semaphore's name to get that of its file. */
static const char *file_prefix(const struct segment *segment)
{
    return sem_abi_libc(segment->identity.sem_abi) == LIBC_GLIBC ? "sem." : "";
}

/* The name of its file, as shm_open takes it. */
static void name_wake_sem(char name[WAKE_SEM_NAME_SIZE], const struct segment *segment,
                          uint32_t token)
{
    (void)snprintf(name, WAKE_SEM_NAME_SIZE, "/" WAKE_SEM_STEM "%08" PRIx32, file_prefix(segment),
                   segment->identity.id, token);
}

/* Anybody can create a file under such a name, and touching an empty one would raise SIGBUS. */
static int map_wake_sem(int fd, sem_t **wake_sem)
{
    struct stat file;
    if (fstat(fd, &file) != 0)
        return last_error();
    if (!S_ISREG(file.st_mode) || file.st_size < (off_t)sizeof(sem_t))
        return EPROTO;
    void *mapping = mmap(NULL, sizeof(sem_t), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (mapping == MAP_FAILED)
        return last_error();
    *wake_sem = mapping;
    return 0;
}

int wake_sem_open(const struct segment *segment, uint32_t token, sem_t **wake_sem)
{
    char name[WAKE_SEM_NAME_SIZE];
    name_wake_sem(name, segment, token);
    *wake_sem = NULL;
    unsigned reserved = 0;
    fork_guard_enter();
    int error = shm_file_reserve_stdio(&reserved);
    if (!error) {
        const int fd = shm_file_open(name, O_RDWR | O_NONBLOCK);
        error = fd < 0 ? last_error() : map_wake_sem(fd, wake_sem);
        if (fd >= 0)
            close(fd);
    }
    shm_file_release_stdio(reserved);
    fork_guard_leave();
    return error;
}

void wake_sem_close(sem_t *wake_sem)
{
    if (wake_sem)
        munmap(wake_sem, sizeof *wake_sem);
}

static int create_wake_sem_file(const struct segment *segment, uint32_t token)
{
    sem_t initial;
    memset(&initial, 0, sizeof initial);
    if (sem_init(&initial, 1, 0) != 0)
        return last_error();
    const struct new_file new_file = {
        .head = &initial,
        .head_size = sizeof initial,
        .size = sizeof initial,
        .ownership = segment->lockfile.ownership,
        .best_effort = true,
        .dispensable = token != WAKE_SEM_COMMON, /* a lock's sleepers can use the futex */
    };
    char file[WAKE_SEM_NAME_SIZE];
    name_wake_sem(file, segment, token);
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
#if defined(__GLIBC__) && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 30)
    const struct timespec limit = clock_timespec(until);
    return sem_clockwait(wake_sem, CLOCK_MONOTONIC, &limit) == 0;
#else
    /* There is only the wall clock. Set back at the wrong moment, it lengthens this one sleep. */
    const struct timespec limit = clock_timespec(clock_read(CLOCK_REALTIME) + until - clock_now());
    return sem_timedwait(wake_sem, &limit) == 0;
#endif
}

void wake_sem_wait(sem_t *wake_sem, int64_t until)
{
    if (sleep_by_best_clock(wake_sem, until) || errno == ETIMEDOUT || errno == EINTR)
        return;
    const int64_t left = until - clock_now();
    if (left > 0)
        clock_pause(clock_earlier(left, POLL_AFTER_FAILURE));
}

/* A file that some other user has put there could be truncated under the mapping. */
static bool safe_to_post(const struct segment *segment, const char *name)
{
    char path[sizeof SHMRW_DIRECTORY + WAKE_SEM_NAME_SIZE];
    (void)snprintf(path, sizeof path, SHMRW_DIRECTORY "%s", name);
    struct stat file;
    return wake_sem_usable(segment) && lstat(path, &file) == 0 &&
           shm_file_same_writers(&(struct ownership){file.st_uid, file.st_gid, file.st_mode},
                                 &segment->lockfile.ownership);
}

static int remove_wake_sem(const struct segment *segment, uint32_t token)
{
    char name[WAKE_SEM_NAME_SIZE];
    name_wake_sem(name, segment, token);
    sem_t *wake_sem = NULL;
    if (safe_to_post(segment, name))
        wake_sem_open(segment, token, &wake_sem);
    if (wake_sem)
        sem_post(wake_sem);
    wake_sem_close(wake_sem);
    /* The directory is sticky, so another user's file stays. Nothing will use its name again. */
    if (shm_file_unlink(name) == 0 || errno == ENOENT || errno == EACCES || errno == EPERM)
        return 0;
    return last_error();
}

static int remove_listed(const struct segment *segment)
{
    char stem[WAKE_SEM_NAME_SIZE];
    (void)snprintf(stem, sizeof stem, WAKE_SEM_STEM, file_prefix(segment), segment->identity.id);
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

/* Listing the directory for each of many locks would take time in the square of their number. */
int wake_sem_remove_all(const struct segment *segment)
{
    if (!segment->shared)
        return remove_listed(segment);
    int error =
        segment->identity.kind == KIND_SEMAPHORE ? remove_wake_sem(segment, WAKE_SEM_COMMON) : 0;
    const unsigned high_water = segment_high_water(segment);
    for (unsigned i = 0; i < high_water && !error; i++) {
        const uint32_t token = segment->shared->slots[i].sem_token;
        if (token != WAKE_SEM_COMMON)
            error = remove_wake_sem(segment, token);
    }
    return error;
}
