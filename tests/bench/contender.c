#include "contender.h"

#include "workers.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <shmrw.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <unistd.h>

#if __has_include(<ck_tflock.h>)
#include <ck_tflock.h>
#define HAVE_CK 1
#endif

#define UNUSED __attribute__((unused))

/* shmrw */

static char lock_name[32];
static shmrw_t *lock;

const char *contender_lock_name(void)
{
    return lock_name;
}

static void create_shmrw(void *memory UNUSED)
{
    (void)snprintf(lock_name, sizeof lock_name, "bench-%d", (int)getpid());
    must(shmrw_open(&lock, lock_name, SHMRW_CREATE | SHMRW_EXCL, NULL), "shmrw_open");
    must(shmrw_close(lock), "shmrw_close");
}

static void attach_shmrw(void *memory UNUSED)
{
    must(shmrw_open(&lock, lock_name, 0, NULL), "shmrw_open");
}

/* Short-lived workers have each read once, and exited without closing. */
static void create_shmrw_worn(void *memory)
{
    create_shmrw(memory);
    for (unsigned i = 0; i < 10000; i++) {
        const pid_t pid = must_call(fork(), "fork");
        if (pid == 0) {
            attach_shmrw(memory);
            _exit(shmrw_rdlock(lock) || shmrw_unlock(lock));
        }
        int status = 0;
        must_call(waitpid(pid, &status, 0), "waitpid");
        must(status ? ECANCELED : 0, "a short-lived worker");
    }
}

static void attach_shmrw_noyield(void *memory UNUSED)
{
    must(shmrw_open(&lock, lock_name, SHMRW_NOYIELD, NULL), "shmrw_open");
}

static void attach_shmrw_threads(void *memory UNUSED)
{
    must(shmrw_open(&lock, lock_name, SHMRW_THREADS, NULL), "shmrw_open");
}

static void destroy_shmrw(void *memory UNUSED)
{
    must(shmrw_unlink(lock_name, SHMRW_FORCE), "shmrw_unlink");
}

/* No contender's result is checked here: the loads check exclusion itself. */
static void read_shmrw(void *memory UNUSED)
{
    shmrw_rdlock(lock);
}

static void write_shmrw(void *memory UNUSED)
{
    shmrw_wrlock(lock);
}

static void unlock_shmrw(void *memory UNUSED)
{
    shmrw_unlock(lock);
}

/* pthread_rwlock */

static void create_rwlock_of_kind(void *memory, bool writers_first UNUSED)
{
    pthread_rwlockattr_t attributes;
    must(pthread_rwlockattr_init(&attributes), "pthread_rwlockattr_init");
    must(pthread_rwlockattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED), "setpshared");
#ifdef __GLIBC__
    if (writers_first)
        pthread_rwlockattr_setkind_np(&attributes, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
#endif
    must(pthread_rwlock_init(memory, &attributes), "pthread_rwlock_init");
}

static void create_rwlock(void *memory)
{
    create_rwlock_of_kind(memory, false);
}

static void create_rwlock_writers_first(void *memory)
{
    create_rwlock_of_kind(memory, true);
}

static void read_rwlock(void *memory)
{
    pthread_rwlock_rdlock(memory);
}

static void write_rwlock(void *memory)
{
    pthread_rwlock_wrlock(memory);
}

static void unlock_rwlock(void *memory)
{
    pthread_rwlock_unlock(memory);
}

/* flock and OFD locks */

static char file_path[48];
static int file;

const char *contender_file(void)
{
    return file_path;
}

static void create_file(void *memory UNUSED)
{
    (void)snprintf(file_path, sizeof file_path, "/dev/shm/bench-%d", (int)getpid());
    close(must_call(open(file_path, O_RDWR | O_CREAT | O_EXCL, 0600), file_path));
}

static void attach_file(void *memory UNUSED)
{
    file = must_call(open(file_path, O_RDWR), file_path);
}

static void destroy_file(void *memory UNUSED)
{
    must_call(unlink(file_path), file_path);
}

static void read_flock(void *memory UNUSED)
{
    flock(file, LOCK_SH);
}

static void write_flock(void *memory UNUSED)
{
    flock(file, LOCK_EX);
}

static void unlock_flock(void *memory UNUSED)
{
    flock(file, LOCK_UN);
}

static void read_ofd(void *memory UNUSED)
{
    fcntl(file, F_OFD_SETLKW, &(struct flock){.l_type = F_RDLCK});
}

static void write_ofd(void *memory UNUSED)
{
    fcntl(file, F_OFD_SETLKW, &(struct flock){.l_type = F_WRLCK});
}

static void unlock_ofd(void *memory UNUSED)
{
    fcntl(file, F_OFD_SETLK, &(struct flock){.l_type = F_UNLCK});
}

/* The three-semaphore turnstile, on plain sem_t */

struct turnstile {
    sem_t order;
    sem_t access;
    sem_t count;
    unsigned readers;
};

static void create_turnstile(void *memory)
{
    struct turnstile *turnstile = memory;
    must_call(sem_init(&turnstile->order, 1, 1), "sem_init");
    must_call(sem_init(&turnstile->access, 1, 1), "sem_init");
    must_call(sem_init(&turnstile->count, 1, 1), "sem_init");
}

static void read_turnstile(void *memory)
{
    struct turnstile *turnstile = memory;
    sem_wait(&turnstile->order);
    sem_wait(&turnstile->count);
    if (turnstile->readers++ == 0)
        sem_wait(&turnstile->access);
    sem_post(&turnstile->order);
    sem_post(&turnstile->count);
}

static void read_unlock_turnstile(void *memory)
{
    struct turnstile *turnstile = memory;
    sem_wait(&turnstile->count);
    if (--turnstile->readers == 0)
        sem_post(&turnstile->access);
    sem_post(&turnstile->count);
}

static void write_turnstile(void *memory)
{
    struct turnstile *turnstile = memory;
    sem_wait(&turnstile->order);
    sem_wait(&turnstile->access);
    sem_post(&turnstile->order);
}

static void write_unlock_turnstile(void *memory)
{
    struct turnstile *turnstile = memory;
    sem_post(&turnstile->access);
}

/* Concurrency Kit's task-fair spinning lock, which starts as zeros */

#ifdef HAVE_CK
static void read_ck(void *memory)
{
    ck_tflock_ticket_read_lock(memory);
}

static void read_unlock_ck(void *memory)
{
    ck_tflock_ticket_read_unlock(memory);
}

static void write_ck(void *memory)
{
    ck_tflock_ticket_write_lock(memory);
}

static void write_unlock_ck(void *memory)
{
    ck_tflock_ticket_write_unlock(memory);
}
#endif

// clang-format off
const struct contender contender_shmrw = {
    "shmrw", create_shmrw, attach_shmrw, destroy_shmrw, read_shmrw, unlock_shmrw, write_shmrw,
    unlock_shmrw};
const struct contender contender_worn = {
    "worn", create_shmrw_worn, attach_shmrw, destroy_shmrw, read_shmrw, unlock_shmrw, write_shmrw,
    unlock_shmrw};
const struct contender contender_noyield = {
    "NOYIELD", create_shmrw, attach_shmrw_noyield, destroy_shmrw, read_shmrw, unlock_shmrw,
    write_shmrw, unlock_shmrw};
const struct contender contender_threads = {
    "THREADS", create_shmrw, attach_shmrw_threads, destroy_shmrw, read_shmrw, unlock_shmrw,
    write_shmrw, unlock_shmrw};
const struct contender contender_glibc = {
    "glibc", create_rwlock, NULL, NULL, read_rwlock, unlock_rwlock, write_rwlock, unlock_rwlock};
const struct contender contender_glibc_writers_first = {
    "glibc-w", create_rwlock_writers_first, NULL, NULL, read_rwlock, unlock_rwlock, write_rwlock,
    unlock_rwlock};
const struct contender contender_flock = {
    "flock", create_file, attach_file, destroy_file, read_flock, unlock_flock, write_flock,
    unlock_flock};
const struct contender contender_ofd = {
    "OFD", create_file, attach_file, destroy_file, read_ofd, unlock_ofd, write_ofd, unlock_ofd};
const struct contender contender_turnstile = {
    "turnstile", create_turnstile, NULL, NULL, read_turnstile, read_unlock_turnstile,
    write_turnstile, write_unlock_turnstile};
#ifdef HAVE_CK
const struct contender contender_ck = {
    "ck", NULL, NULL, NULL, read_ck, read_unlock_ck, write_ck, write_unlock_ck};
#endif
// clang-format on
