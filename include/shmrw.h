/*
 * shmrw: a strictly fair readers-writer lock, and a FIFO semaphore, for the processes of one Linux
 * host. Any of them may be killed at any time. The manual starts at shmrw(7).
 *
 * Calls return 0 or a positive errno value. Without SHMRW_THREADS, a handle serves one thread at a
 * time.
 */
#ifndef SHMRW_H
#define SHMRW_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SHMRW_VERSION "1.2.0"

#define SHMRW_NAME_MAX    200       /* bytes in a name */
#define SHMRW_SLOTS_MAX   4096      /* of one lock; also the default */
#define SHMRW_STRIPES_MAX 1048576   /* stripes of one lock */
#define SHMRW_FOREVER     INT64_MAX /* a timeout that never expires */

/* Flags for shmrw_open and shmrw_sem_open. */
#define SHMRW_CREATE        0x01 /* create it if it is missing */
#define SHMRW_EXCL          0x02 /* with SHMRW_CREATE: EEXIST if it is there */
#define SHMRW_SYSV          0x04 /* a new segment is System V, not POSIX */
#define SHMRW_INTERRUPTIBLE 0x08 /* a signal handler ends a wait with EINTR */
#define SHMRW_NOYIELD       0x10 /* unlocking never backs off to break a convoy */
#define SHMRW_THREADS       0x20 /* any number of threads may use the handle at once */
#define SHMRW_ANONYMOUS     0x40 /* a new one with no name, shared by fork */
#define SHMRW_NOMARK        0x80 /* locks only: the death of a writer leaves no mark */

/* Flag for shmrw_unlink and shmrw_sem_unlink. */
#define SHMRW_FORCE 0x100 /* remove it even while it is open */

/* Settings for a new lock or semaphore. NULL, or a zero field, means the default. */
struct shmrw_options {
    unsigned slots;       /* size of the ticket array: 4096 */
    mode_t mode;          /* 0600; applied exactly, whatever the umask */
    size_t data_size;     /* first length of the value, zero-filled: 0 */
    size_t data_capacity; /* longest value: data_size */
    gid_t group;          /* owning group: the creator's */
    unsigned stripes;     /* further locks in the same segment: none */
    uint32_t reserved[8]; /* must be zero */
};

/* The lock. An acquisition that returns EOWNERDEAD has succeeded: see shmrw_consistent(3). */

typedef struct shmrw_handle shmrw_t;

int shmrw_open(shmrw_t **lock, const char *name, int flags, const struct shmrw_options *options);
int shmrw_close(shmrw_t *lock);
int shmrw_unlink(const char *name, int flags);

/* One of the lock's stripes, to be locked as the lock is. NULL if it has none. */
shmrw_t *shmrw_stripe(shmrw_t *lock, uint64_t key);

int shmrw_rdlock(shmrw_t *lock);
int shmrw_wrlock(shmrw_t *lock);
int shmrw_tryrdlock(shmrw_t *lock);
int shmrw_trywrlock(shmrw_t *lock);
int shmrw_rdlock_for(shmrw_t *lock, int64_t timeout_ns);
int shmrw_wrlock_for(shmrw_t *lock, int64_t timeout_ns);
int shmrw_rdlock_limit(shmrw_t *lock, unsigned most, int64_t timeout_ns);
int shmrw_upgrade(shmrw_t *lock, int64_t timeout_ns);
int shmrw_downgrade(shmrw_t *lock);
int shmrw_unlock(shmrw_t *lock);
int shmrw_consistent(shmrw_t *lock);
int shmrw_interrupt(shmrw_t *lock); /* async-signal-safe */

/* The lock's value. Load and store use the handle's hold, or else take the lock themselves. */

void *shmrw_data(shmrw_t *lock, size_t *size);
int shmrw_load(shmrw_t *lock, void *buffer, size_t room, size_t *size, int64_t timeout_ns);
int shmrw_store(shmrw_t *lock, const void *value, size_t size, int64_t timeout_ns);
int shmrw_wait_change(shmrw_t *lock, uint64_t *version, int64_t timeout_ns);

/* The semaphore: counting, and served strictly in order of arrival. */

typedef struct shmrw_sem shmrw_sem_t;

#define SHMRW_SEM_VALUE_MAX 2147483647

int shmrw_sem_open(shmrw_sem_t **sem, const char *name, int flags, unsigned value,
                   const struct shmrw_options *options);
int shmrw_sem_close(shmrw_sem_t *sem);
int shmrw_sem_unlink(const char *name, int flags);

int shmrw_sem_wait(shmrw_sem_t *sem);
int shmrw_sem_trywait(shmrw_sem_t *sem);
int shmrw_sem_wait_for(shmrw_sem_t *sem, int64_t timeout_ns);
int shmrw_sem_post(shmrw_sem_t *sem);      /* async-signal-safe */
int shmrw_sem_interrupt(shmrw_sem_t *sem); /* async-signal-safe */
int shmrw_sem_value(shmrw_sem_t *sem, unsigned *value);

/* Status: who holds a lock or waits, read without taking a slot or changing anything. */

/* Bits in shmrw_participant.flags. */
#define SHMRW_IS_WRITER    0x01 /* otherwise a reader */
#define SHMRW_IS_HOLDING   0x02 /* otherwise waiting */
#define SHMRW_IS_DEAD      0x04 /* and not yet cleared away */
#define SHMRW_IS_STOPPED   0x08 /* by a signal or a debugger */
#define SHMRW_IS_OTHER_NS  0x10 /* pid is a number in another pid namespace */
#define SHMRW_IS_ON_STRIPE 0x20 /* otherwise on the lock itself */

struct shmrw_participant {
    pid_t pid;
    unsigned flags;
    int64_t waited_ns; /* so far, or before it entered */
    char command[16];  /* any bytes, ended by NUL */
    unsigned stripe;   /* with SHMRW_IS_ON_STRIPE */
    uint32_t reserved[3];
};

/* Bits in shmrw_snapshot.flags. */
#define SHMRW_IS_SYSV      0x100 /* otherwise POSIX */
#define SHMRW_IS_SEMAPHORE 0x200 /* otherwise a lock */
#define SHMRW_IS_MARKED    0x400 /* a writer died holding the lock */

struct shmrw_snapshot {
    unsigned flags;
    mode_t mode;
    uid_t owner;
    gid_t group;
    unsigned slots;
    unsigned slots_used; /* by the living */
    unsigned sem_value;  /* a semaphore's free units */
    unsigned queue_length;
    uint64_t data_size;
    uint64_t data_capacity;
    uint64_t recoveries;                  /* dead holders and waiters cleared so far */
    struct shmrw_participant dead_writer; /* who left the mark, if there is one */
    uint64_t waits;                       /* acquisitions that have had to sleep */
    uint64_t timeouts;                    /* those of them that timed out */
    int64_t waited_ns;                    /* the sum of their waits */
    int64_t longest_wait_ns;
    unsigned stripes;
    uint32_t reserved[7];
    struct shmrw_participant *queue; /* holders, then waiters in order */
};

/* The snapshot and its queue are one block: pass it to free(3). */
int shmrw_status(struct shmrw_snapshot **snapshot, const char *name);

#ifdef __cplusplus
}
#endif

#endif
