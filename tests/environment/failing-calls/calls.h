/*
 * Read before the library's source, this sends each call that can fail through fault_due.
 * failing-calls.bats checks that the library calls nothing else, but for a list of those that
 * cannot.
 */
#ifndef TESTS_FAULTS_CALLS_H
#define TESTS_FAULTS_CALLS_H

#include "fault.h"
#include "resources.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <time.h>
#include <unistd.h>

#define OR_FAIL(failure, call, ...) (fault_due(#call) ? (failure) : call(__VA_ARGS__))

#define fallocate(...)         OR_FAIL(-1, fallocate, __VA_ARGS__)
#define fchmod(...)            OR_FAIL(-1, fchmod, __VA_ARGS__)
#define fchown(...)            OR_FAIL(-1, fchown, __VA_ARGS__)
#define flock(...)             OR_FAIL(-1, flock, __VA_ARGS__)
#define fstatfs(...)           OR_FAIL(-1, fstatfs, __VA_ARGS__)
#define lseek(...)             OR_FAIL(-1, lseek, __VA_ARGS__)
#define unlinkat(...)          OR_FAIL(-1, unlinkat, __VA_ARGS__)
#define fstat(...)             OR_FAIL(-1, fstat, __VA_ARGS__)
#define ftruncate(...)         OR_FAIL(-1, ftruncate, __VA_ARGS__)
#define getrandom(...)         OR_FAIL(-1, getrandom, __VA_ARGS__)
#define getrlimit(...)         OR_FAIL(-1, getrlimit, __VA_ARGS__)
#define lstat(...)             OR_FAIL(-1, lstat, __VA_ARGS__)
#define madvise(...)           OR_FAIL(-1, madvise, __VA_ARGS__)
#define memfd_create(...)      OR_FAIL(-1, memfd_create, __VA_ARGS__)
#define mmap(...)              OR_FAIL(MAP_FAILED, mmap, __VA_ARGS__)
#define nanosleep(...)         OR_FAIL(-1, nanosleep, __VA_ARGS__)
#define open(...)              OR_FAIL(-1, open, __VA_ARGS__)
#define openat(...)            OR_FAIL(-1, openat, __VA_ARGS__)
#define opendir(...)           OR_FAIL(NULL, opendir, __VA_ARGS__)
#define ppoll(...)             OR_FAIL(-1, ppoll, __VA_ARGS__)
#define prctl(...)             OR_FAIL(-1, prctl, __VA_ARGS__)
#define pread(...)             OR_FAIL(-1, pread, __VA_ARGS__)
#define pwrite(...)            OR_FAIL(-1, pwrite, __VA_ARGS__)
#define read(...)              OR_FAIL(-1, read, __VA_ARGS__)
#define readdir(...)           OR_FAIL(NULL, readdir, __VA_ARGS__)
#define readlink(...)          OR_FAIL(-1, readlink, __VA_ARGS__)
#define sched_getaffinity(...) OR_FAIL(-1, sched_getaffinity, __VA_ARGS__)
#define sem_clockwait(...)     OR_FAIL(-1, sem_clockwait, __VA_ARGS__)
#define sem_init(...)          OR_FAIL(-1, sem_init, __VA_ARGS__)
#define sem_post(...)          OR_FAIL(-1, sem_post, __VA_ARGS__)
#define sem_timedwait(...)     OR_FAIL(-1, sem_timedwait, __VA_ARGS__)
#define shm_open(...)          OR_FAIL(-1, shm_open, __VA_ARGS__)
#define shm_unlink(...)        OR_FAIL(-1, shm_unlink, __VA_ARGS__)
#define shmat(...)             OR_FAIL(MAP_FAILED, shmat, __VA_ARGS__)
#define shmctl(...)            OR_FAIL(-1, shmctl, __VA_ARGS__)
#define syscall(...)           OR_FAIL(-1, syscall, __VA_ARGS__)
#define stat(...)              OR_FAIL(-1, stat, __VA_ARGS__)

/* What it says of a lock may be out of date at once, so a meddler gets a turn after it too. */
#define fcntl(...) fault_meddle_after(OR_FAIL(-1, fcntl, __VA_ARGS__))

#define pthread_key_create(...)  OR_FAIL(EAGAIN, pthread_key_create, __VA_ARGS__)
#define pthread_setspecific(...) OR_FAIL(ENOMEM, pthread_setspecific, __VA_ARGS__)

/* These make objects. */
#define linkat(from_directory, from, directory, file, flags)                                       \
    (resources_note_file(file), OR_FAIL(-1, linkat, from_directory, from, directory, file, flags))
#define shmget(key, size, flags)                                                                   \
    (IPC_CREAT & (flags) ? resources_note_key(key) : (void)0, OR_FAIL(-1, shmget, key, size, flags))

/* The descriptor is gone even if these fail. */
#define close(fd)           fault_after("close", close(fd))
#define closedir(directory) fault_after("closedir", closedir(directory))

#define malloc(size) fault_note_block(OR_FAIL(NULL, malloc, size))
#define calloc(...)  fault_note_block(OR_FAIL(NULL, calloc, __VA_ARGS__))
#define free(block)  fault_free(block)

#endif
