/*
 * The interface as it was released, compared with shmrw.h and linked against the shared library.
 * Add a line for what a release adds. To change or remove one is to break programs that exist.
 */
#include "check.h"

#include <shmrw.h>

/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and members */

/* The volatile pointer makes the linker look for the symbol. */
#define FUNCTION(result, name, ...)                                                                \
    do {                                                                                           \
        void (*volatile const address)(void) = (void (*)(void))name;                               \
        CHECK(address &&_Generic(name, result(*)(__VA_ARGS__) : 1, default : 0));                  \
    } while (0)

#define SIZE(type, in_64_bits)                                                                     \
    CHECK(sizeof(struct shmrw_##type) == sizeof(struct type) &&                                    \
          _Alignof(struct shmrw_##type) == _Alignof(struct type) &&                                \
          (sizeof(void *) != 8 || sizeof(struct type) == in_64_bits))

#define FIELD(type, field)                                                                         \
    CHECK(offsetof(struct shmrw_##type, field) == offsetof(struct type, field) &&                  \
          __builtin_types_compatible_p(__typeof__(((struct shmrw_##type *)0)->field),              \
                                       __typeof__(((struct type *)0)->field)))

/* NOLINTEND(bugprone-macro-parentheses) */

struct options {
    unsigned slots;
    mode_t mode;
    size_t data_size;
    size_t data_capacity;
    gid_t group;
    unsigned stripes;
    uint32_t room_for_additions[8];
};

struct participant {
    pid_t pid;
    unsigned flags;
    int64_t waited_ns;
    char command[16];
    unsigned stripe;
    uint32_t room_for_additions[3];
};

struct snapshot {
    unsigned flags;
    mode_t mode;
    uid_t owner;
    gid_t group;
    unsigned slots, slots_used, sem_value, queue_length;
    uint64_t data_size, data_capacity, recoveries;
    struct shmrw_participant dead_writer;
    uint64_t waits, timeouts;
    int64_t waited_ns, longest_wait_ns;
    unsigned stripes;
    uint32_t room_for_additions[7];
    struct shmrw_participant *queue;
};

static void added_in_1_1(void)
{
    FUNCTION(int, shmrw_interrupt, shmrw_t *);
    FUNCTION(int, shmrw_sem_interrupt, shmrw_sem_t *);
    FUNCTION(int, shmrw_upgrade, shmrw_t *, int64_t);
    FUNCTION(int, shmrw_rdlock_limit, shmrw_t *, unsigned, int64_t);
    FUNCTION(int, shmrw_wait_change, shmrw_t *, uint64_t *, int64_t);
    EQUAL(SHMRW_THREADS, 0x20);
}

static void added_in_1_2(void)
{
    FUNCTION(shmrw_t *, shmrw_stripe, shmrw_t *, uint64_t);
    EQUAL(SHMRW_STRIPES_MAX, 1048576);
    EQUAL(SHMRW_ANONYMOUS, 0x40);
    EQUAL(SHMRW_NOMARK, 0x80);
    EQUAL(SHMRW_IS_ON_STRIPE, 0x20);
    FIELD(options, stripes);
    FIELD(participant, stripe);
    FIELD(snapshot, waits);
    FIELD(snapshot, timeouts);
    FIELD(snapshot, waited_ns);
    FIELD(snapshot, longest_wait_ns);
    FIELD(snapshot, stripes);
}

static void lock_functions(void)
{
    FUNCTION(int, shmrw_open, shmrw_t **, const char *, int, const struct shmrw_options *);
    FUNCTION(int, shmrw_close, struct shmrw_handle *); /* C++ puts the tag in its symbols */
    FUNCTION(int, shmrw_unlink, const char *, int);
    FUNCTION(int, shmrw_rdlock, shmrw_t *);
    FUNCTION(int, shmrw_wrlock, shmrw_t *);
    FUNCTION(int, shmrw_tryrdlock, shmrw_t *);
    FUNCTION(int, shmrw_trywrlock, shmrw_t *);
    FUNCTION(int, shmrw_rdlock_for, shmrw_t *, int64_t);
    FUNCTION(int, shmrw_wrlock_for, shmrw_t *, int64_t);
    FUNCTION(int, shmrw_downgrade, shmrw_t *);
    FUNCTION(int, shmrw_unlock, shmrw_t *);
    FUNCTION(int, shmrw_consistent, shmrw_t *);
    FUNCTION(void *, shmrw_data, shmrw_t *, size_t *);
    FUNCTION(int, shmrw_load, shmrw_t *, void *, size_t, size_t *, int64_t);
    FUNCTION(int, shmrw_store, shmrw_t *, const void *, size_t, int64_t);
    FUNCTION(int, shmrw_status, struct shmrw_snapshot **, const char *);
}

static void semaphore_functions(void)
{
    FUNCTION(int, shmrw_sem_open, shmrw_sem_t **, const char *, int, unsigned,
             const struct shmrw_options *);
    FUNCTION(int, shmrw_sem_close, struct shmrw_sem *);
    FUNCTION(int, shmrw_sem_unlink, const char *, int);
    FUNCTION(int, shmrw_sem_wait, shmrw_sem_t *);
    FUNCTION(int, shmrw_sem_trywait, shmrw_sem_t *);
    FUNCTION(int, shmrw_sem_wait_for, shmrw_sem_t *, int64_t);
    FUNCTION(int, shmrw_sem_post, shmrw_sem_t *);
    FUNCTION(int, shmrw_sem_value, shmrw_sem_t *, unsigned *);
}

static void constants(void)
{
    EQUAL(SHMRW_NAME_MAX, 200);
    EQUAL(SHMRW_SLOTS_MAX, 4096);
    EQUAL(SHMRW_FOREVER, INT64_MAX);
    EQUAL(SHMRW_SEM_VALUE_MAX, 2147483647);
    EQUAL(SHMRW_CREATE, 0x01);
    EQUAL(SHMRW_EXCL, 0x02);
    EQUAL(SHMRW_SYSV, 0x04);
    EQUAL(SHMRW_INTERRUPTIBLE, 0x08);
    EQUAL(SHMRW_NOYIELD, 0x10);
    EQUAL(SHMRW_FORCE, 0x100);
    EQUAL(SHMRW_IS_WRITER, 0x01);
    EQUAL(SHMRW_IS_HOLDING, 0x02);
    EQUAL(SHMRW_IS_DEAD, 0x04);
    EQUAL(SHMRW_IS_STOPPED, 0x08);
    EQUAL(SHMRW_IS_OTHER_NS, 0x10);
    EQUAL(SHMRW_IS_SYSV, 0x100);
    EQUAL(SHMRW_IS_SEMAPHORE, 0x200);
    EQUAL(SHMRW_IS_MARKED, 0x400);
}

static void structures(void)
{
    SIZE(options, 64);
    FIELD(options, slots);
    FIELD(options, mode);
    FIELD(options, data_size);
    FIELD(options, data_capacity);
    FIELD(options, group);

    SIZE(participant, 48);
    FIELD(participant, pid);
    FIELD(participant, flags);
    FIELD(participant, waited_ns);
    FIELD(participant, command);

    SIZE(snapshot, 176);
    FIELD(snapshot, flags);
    FIELD(snapshot, mode);
    FIELD(snapshot, owner);
    FIELD(snapshot, group);
    FIELD(snapshot, slots);
    FIELD(snapshot, slots_used);
    FIELD(snapshot, sem_value);
    FIELD(snapshot, queue_length);
    FIELD(snapshot, data_size);
    FIELD(snapshot, data_capacity);
    FIELD(snapshot, recoveries);
    FIELD(snapshot, dead_writer);
    FIELD(snapshot, queue);
}

int main(void)
{
    lock_functions();
    added_in_1_1();
    added_in_1_2();
    semaphore_functions();
    constants();
    structures();
    return 0;
}
