/*
 * The input is a script: it makes a lock or a semaphore, and then mixes calls on a few handles with
 * damage to the bytes, before open, between calls, and while a call sleeps. Any result will do, but
 * no call may access memory outside its mapping, overrun its timeout, or leak.
 */
#include "fake_system.h"
#include "fixture.h"
#include "resources.h"
#include "segment/layout.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/shm.h>
#include <unistd.h>

#define HANDLES      3
#define CAPACITY_MAX 70000
#define TIMEOUT      MILLISECONDS(50)

static const uint8_t *script;
static const uint8_t *script_end;

static char name[32];
static int lockfile;
static unsigned char *sysv_segment; /* NULL for POSIX */
static unsigned stripes;
static size_t stripes_offset;
static shmrw_t *locks[HANDLES];
static shmrw_sem_t *sems[HANDLES];
static unsigned char buffer[CAPACITY_MAX + 1];

/* Returns zeros once the script has run out. */
static uint64_t take(size_t bytes)
{
    uint64_t number = 0;
    while (bytes-- > 0)
        number = number << 8 | (script < script_end ? *script++ : 0);
    return number;
}

#define ONE_OF(...)                                                                                \
    ((const size_t[]){__VA_ARGS__}[take(1) % COUNT_OF(((const size_t[]){__VA_ARGS__}))])

#define AT(member) offsetof(struct shared, member)

#define POKE(member, number) poke(AT(member), sizeof(((struct shared *)0)->member), number)

static void poke(size_t offset, size_t width, uint64_t number)
{
    if (sysv_segment && (offset >= sizeof(struct header) || take(1) % 8 == 7))
        memcpy(sysv_segment + offset, &number, width);
    else
        EQUAL(pwrite(lockfile, &number, width, (off_t)offset), width);
}

/* Mostly where the fields are: the header, both ends of the state, and the first slots. */
static size_t take_offset(void)
{
    const size_t region = ONE_OF(AT(header), AT(state), AT(state.change), AT(state.swept_at),
                                 AT(slots[0]), AT(slots[1]), AT(slots[2]), LAYOUT_PAGE);
    return region < LAYOUT_PAGE ? region + take(1) % 64 : take(2) % LAYOUT_PAGE;
}

/* Random bytes would seldom be at the edge of a signed or an unsigned range. */
static uint64_t take_number(void)
{
    const uint64_t number = take(ONE_OF(1, 2, 4, 8));
    return take(1) % 2 ? number : ONE_OF(0, INT32_MAX, INT64_MAX) + (uint64_t)(int8_t)number;
}

/* The lock's, those of the first stripes and the last, and those just beyond. */
static uint32_t take_tag(void)
{
    const size_t queue = ONE_OF(0, 1, 2, stripes, stripes + 1, stripes + 2, INT32_MAX);
    return (uint32_t)(2 * queue + (take(1) % 8 == 7));
}

static void poke_queue(uint32_t number, size_t offset, size_t width, uint64_t value)
{
    if (number <= stripes)
        poke(offset + (number ? stripes_offset + (number - 1) * sizeof(struct stripe) : AT(state)),
             width, value);
}

/* Makes a slot seem to be in the queue. Its owner is alive if it is a handle's, and else dead. */
static void plant_participant(void)
{
    const size_t slot = AT(slots) + take(1) % (HANDLES + 1) * sizeof(struct slot);
    const uint64_t ticket = take(1) % 4;
    const uint32_t tag = take_tag();
    poke(slot, sizeof(uint64_t), ticket << WORD_TICKET_SHIFT | take(1) % (1 << WORD_TICKET_SHIFT));
    poke(slot + offsetof(struct slot, tag), sizeof tag, tag);
    POKE(state.queue.high_water, HANDLES + 1);
    poke_queue(tag_queue(tag), offsetof(struct queue, last_ticket), sizeof ticket, ticket);
    poke_queue(tag_queue(tag), offsetof(struct queue, served), sizeof ticket, 0);
}

static void damage(void)
{
    const uint64_t choice = take(1) % 10;
    if (choice < 3) {
        plant_participant();
    } else if (choice < 5) {
        /* The lengths. */
        const size_t offset = ONE_OF(AT(state.change), AT(state.committed), AT(state.allocated));
        poke(offset, sizeof(uint64_t), take_number());
    } else if (choice < 6) {
        POKE(header.identity.format, ONE_OF(FORMAT_STRIPED, FORMAT_PLAIN));
        POKE(header.stripes, take_number());
    } else if (choice < 7) {
        const uint32_t number = tag_queue(take_tag());
        const size_t offset = take(1) % 8 * sizeof(uint64_t);
        poke_queue(number, offset, sizeof(uint64_t), take_number());
    } else {
        const size_t width = ONE_OF(1, 2, 4, 8);
        const size_t offset = take_offset() / width * width;
        poke(offset, width, take_number());
    }
}

static void maybe_damage(void)
{
    if (take(1) % 2)
        damage();
}

/* Nothing can save a process from the truncation of a file that it has mapped. */
static void resize_if_closed(void)
{
    for (size_t i = 0; i < HANDLES; i++)
        if (locks[i] || sems[i])
            return;
    CHECK(ftruncate(lockfile, (off_t)take(ONE_OF(1, 2, 3))) == 0);
}

static void take_snapshot(void)
{
    struct shmrw_snapshot *taken = NULL;
    if (shmrw_status(&taken, name) != 0)
        return;
    CHECK(taken->queue_length <= taken->slots && taken->data_size <= taken->data_capacity);
    CHECK(strlen(taken->dead_writer.command) < sizeof taken->dead_writer.command);
    for (unsigned i = 0; i < taken->queue_length; i++) {
        const struct shmrw_participant *one = &taken->queue[i];
        CHECK(strlen(one->command) < sizeof one->command);
        CHECK(!(one->flags & SHMRW_IS_ON_STRIPE) || one->stripe < taken->stripes);
    }
    CHECK(taken->waited_ns >= 0 && taken->longest_wait_ns >= 0);
    free(taken);
}

static void close_handle(size_t which)
{
    shmrw_close(locks[which]);
    shmrw_sem_close(sems[which]);
    locks[which] = NULL;
    sems[which] = NULL;
}

static void reopen(size_t which)
{
    close_handle(which);
    if (shmrw_open(&locks[which], name, take(1) % 2 ? SHMRW_INTERRUPTIBLE : 0, NULL) == EPROTOTYPE)
        shmrw_sem_open(&sems[which], name, 0, 0, NULL);
}

static void remove_name(int flags)
{
    if (shmrw_unlink(name, flags) == EPROTOTYPE)
        shmrw_sem_unlink(name, flags);
}

static void use_value(shmrw_t *lock)
{
    size_t size = 0;
    volatile const unsigned char *value = shmrw_data(lock, &size);
    if (size > 0)
        buffer[0] = value[size - 1];
    if (take(1) % 2)
        shmrw_load(lock, buffer, sizeof buffer, &size, TIMEOUT);
    else
        shmrw_store(lock, buffer, ONE_OF(0, 1, 100, 4096, 4097, CAPACITY_MAX), TIMEOUT);
}

static void use_lock(shmrw_t *lock)
{
    static int (*const calls[])(shmrw_t *) = {shmrw_tryrdlock, shmrw_trywrlock, shmrw_unlock,
                                              shmrw_downgrade, shmrw_consistent};
    shmrw_t *stripe = take(1) % 2 ? shmrw_stripe(lock, ONE_OF(0, 1, stripes - 1, SIZE_MAX)) : NULL;
    lock = stripe ? stripe : lock;
    const size_t choice = take(1) % (COUNT_OF(calls) + 6);
    if (choice < COUNT_OF(calls))
        calls[choice](lock);
    else if (choice == COUNT_OF(calls))
        shmrw_rdlock_for(lock, TIMEOUT);
    else if (choice == COUNT_OF(calls) + 1)
        shmrw_wrlock_for(lock, TIMEOUT);
    else if (choice == COUNT_OF(calls) + 2)
        shmrw_rdlock_limit(lock, 1, TIMEOUT);
    else if (choice == COUNT_OF(calls) + 3)
        shmrw_upgrade(lock, TIMEOUT);
    else
        use_value(lock);
}

static void use_semaphore(shmrw_sem_t *sem)
{
    unsigned value = 0;
    if (take(1) % 2)
        shmrw_sem_post(sem);
    else
        shmrw_sem_wait_for(sem, take(1) % 2 ? TIMEOUT : 0);
    shmrw_sem_value(sem, &value);
}

static void take_step(void)
{
    const size_t which = take(1) % HANDLES;
    const uint64_t choice = take(1) % 32;
    world_begin_call(maybe_damage);
    if (choice < 11)
        damage();
    else if (choice < 23 && locks[which])
        use_lock(locks[which]);
    else if (choice < 23 && sems[which])
        use_semaphore(sems[which]);
    else if (choice < 25)
        reopen(which);
    else if (choice < 27)
        close_handle(which);
    else if (choice < 30)
        take_snapshot();
    else if (choice < 31)
        resize_if_closed();
    else
        remove_name(take(1) % 2 ? SHMRW_FORCE : 0);
}

/* 48 slots, 64 stripes and a capacity of 0 or 4096 end just at the guard pages. */
static void create(void)
{
    const int flags = SHMRW_CREATE | SHMRW_EXCL | (take(1) % 2 ? SHMRW_SYSV : 0);
    struct shmrw_options options = {.slots = (unsigned)ONE_OF(1, 3, 4, 48, 65)};
    if (take(1) % 4 == 3) {
        OK(shmrw_sem_open(&sems[0], name, flags, (unsigned)take(1) % 3, &options));
    } else {
        options.data_capacity = ONE_OF(0, 100, 4096, CAPACITY_MAX);
        options.data_size = options.data_capacity / 2;
        options.stripes = (unsigned)ONE_OF(0, 0, 2, 64);
        OK(shmrw_open(&locks[0], name, flags, &options));
    }
    stripes = options.stripes;
    stripes_offset = (size_t)(options.slots > 48 ? 2 : 1) * LAYOUT_PAGE;

    char path[64];
    struct header header;
    (void)snprintf(path, sizeof path, "/dev/shm/shmrw.%s", name);
    lockfile = open(path, O_RDWR);
    EQUAL(read(lockfile, &header, sizeof header), sizeof header);
    sysv_segment = flags & SHMRW_SYSV ? shmat(shmget(header.identity.key, 0, 0), NULL, 0) : NULL;
    CHECK((intptr_t)sysv_segment != -1);
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size);
int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size)
{
    if (!*name) {
        (void)snprintf(name, sizeof name, "fuzz-%d", (int)getpid());
        resources_begin();
    }
    script = input;
    script_end = input + size;
    world_begin_call(maybe_damage);
    create();
    reopen(1);
    while (script < script_end)
        take_step();
    for (size_t i = 0; i < HANDLES; i++)
        close_handle(i);
    close(lockfile);
    if (sysv_segment)
        shmdt(sysv_segment);
    resources_sweep();
    EQUAL(world_mappings(), 2); /* the pages by which the library learns what a fork did */
    return 0;
}
