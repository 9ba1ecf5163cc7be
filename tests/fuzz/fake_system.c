#include "fake_system.h"

#include "fixture.h"
#include "resources.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/shm.h>

/* Wider than a 16-bit index of a slot can reach. */
#define GUARD_SIZE ((size_t)8 << 20)

/* Far beyond any timeout that the fuzzer passes, and any time limit of the library's own. */
#define CALL_LIMIT SECONDS(10)

static struct island {
    char *address;
    size_t size;
} islands[64];

static int64_t clock_time = SECONDS(1);
static int64_t call_began_at;
static void (*while_asleep)(void);

static struct island *find_island(const void *address)
{
    for (size_t i = 0; i < COUNT_OF(islands); i++)
        if (islands[i].address == address)
            return &islands[i];
    FAIL("no mapping at %p", address);
}

static void *reserve(size_t size)
{
    char *base = mmap(NULL, size + 2 * GUARD_SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (base == MAP_FAILED)
        return NULL;
    *find_island(NULL) = (struct island){base + GUARD_SIZE, size};
    return base + GUARD_SIZE;
}

static void *settle(void *place, void *mapped)
{
    if (mapped == MAP_FAILED)
        world_unmap(place);
    return mapped;
}

void *world_mmap(size_t size, int protection, int flags, int fd, off_t offset)
{
    void *place = reserve(size);
    return place ? settle(place, mmap(place, size, protection, flags | MAP_FIXED, fd, offset))
                 : MAP_FAILED;
}

void *world_shmat(int shmid, int flags)
{
    struct shmid_ds status;
    void *place = shmctl(shmid, IPC_STAT, &status) == 0 ? reserve(status.shm_segsz) : NULL;
    return place ? settle(place, shmat(shmid, place, flags | SHM_REMAP)) : MAP_FAILED;
}

int world_unmap(void *address)
{
    struct island *island = find_island(address);
    CHECK(munmap(island->address - GUARD_SIZE, island->size + 2 * GUARD_SIZE) == 0);
    island->address = NULL;
    return 0;
}

unsigned world_mappings(void)
{
    unsigned count = 0;
    for (size_t i = 0; i < COUNT_OF(islands); i++)
        count += islands[i].address != NULL;
    return count;
}

int world_shmget(key_t key, size_t size, int flags)
{
    static key_t own_key;
    if (key != own_key && !(flags & IPC_CREAT)) {
        errno = ENOENT;
        return -1;
    }
    const int shmid = shmget(key, size, flags);
    if (shmid >= 0 && flags & IPC_CREAT) {
        own_key = key;
        resources_note_key(key);
    }
    return shmid;
}

void world_begin_call(void (*meanwhile)(void))
{
    call_began_at = clock_time;
    while_asleep = meanwhile;
}

static void advance(int64_t span)
{
    clock_time += span;
    if (clock_time - call_began_at > CALL_LIMIT)
        FAIL("a call has not returned");
}

int world_time(struct timespec *time)
{
    advance(5000);
    *time = (struct timespec){(time_t)(clock_time / SECONDS(1)), (long)(clock_time % SECONDS(1))};
    return 0;
}

/* Any sleep may end late. Making it do so gets a polling loop to its deadline sooner. */
static void sleep_at_least(int64_t span)
{
    advance(span > MILLISECONDS(20) ? span : MILLISECONDS(20));
    while_asleep();
}

int world_pause(const struct timespec *span)
{
    sleep_at_least(SECONDS(span->tv_sec) + span->tv_nsec);
    return 0;
}

int world_wait(sem_t *wake_sem, const struct timespec *until)
{
    if (sem_trywait(wake_sem) == 0)
        return 0;
    sleep_at_least(SECONDS(until->tv_sec) + until->tv_nsec - clock_time);
    errno = ETIMEDOUT;
    return -1;
}

long world_futex(const _Atomic uint32_t *word, int operation, uint32_t value, const long *span, ...)
{
    (void)operation;
    if (span && *word == value)
        sleep_at_least(SECONDS(span[0]) + span[1]);
    return 0;
}
