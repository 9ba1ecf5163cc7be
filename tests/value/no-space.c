/* A /dev/shm that is nearly full, and System V limits that are nearly reached. */
#include "host_objects.h"
#include "isolation.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define SHM_SIZE ((size_t)1 << 20)
#define FILLER   "/dev/shm/filler"

static size_t page_size(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

static struct statvfs shm_usage(void)
{
    struct statvfs usage;
    CHECK(statvfs("/dev/shm", &usage) == 0);
    return usage;
}

static void leave_free(size_t pages)
{
    const int fd = open(FILLER, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    CHECK(fd >= 0);
    OK(posix_fallocate(fd, 0, (off_t)((shm_usage().f_bfree - pages) * page_size())));
    close(fd);
}

static int count_sysv_segments(void)
{
    struct shm_info info;
    CHECK(shmctl(0, SHM_INFO, (struct shmid_ds *)(void *)&info) >= 0);
    return info.used_ids;
}

/* Returns true if the lock was created. If it was not, checks that nothing is left of it. */
static bool create_or_leave_nothing(shmrw_t **lock, size_t size)
{
    const struct statvfs before = shm_usage();
    const int result =
        shmrw_open(lock, lock_name(), create_flags(), &(struct shmrw_options){.data_size = size});
    if (result == 0)
        return true;
    EXPECT(result, ENOSPC);
    EQUAL(shm_usage().f_bfree, before.f_bfree);
    EQUAL(shm_usage().f_ffree, before.f_ffree);
    EQUAL(count_sysv_segments(), 0);
    return false;
}

/* Frees one more page for each attempt, so that the lock that succeeds has no page to spare. */
static void creation_fails_cleanly(void)
{
    enter_private_shm(SHM_SIZE);
    const size_t size = 3 * page_size() + 1;
    shmrw_t *lock = NULL;
    size_t pages = 0;
    for (leave_free(0); !create_or_leave_nothing(&lock, size);)
        leave_free(++pages);
    CHECK(pages > 0);

    /* Nothing that it touches later raises SIGBUS, and its waiters do without a semaphore. */
    OK(shmrw_wrlock(lock));
    memset(shmrw_data(lock, NULL), 'x', size);
    shmrw_t *others[250];
    for (size_t i = 0; i < COUNT_OF(others); i++)
        others[i] = open_lock(0, NULL);
    EXPECT(shmrw_rdlock_for(others[0], MILLISECONDS(10)), ETIMEDOUT);
    struct actor *waiter = actor_waiting(shmrw_wrlock);
    OK(shmrw_close(lock));
    OK(actor_result(waiter));
    for (size_t i = 0; i < COUNT_OF(others); i++)
        OK(shmrw_close(others[i]));
}

static void value_too_large_for_the_host(void)
{
    enter_private_shm(SHM_SIZE);
    shmrw_t *lock = NULL;
    write_setting("/proc/sys/kernel/shmall", "%zu", SHM_SIZE / page_size());
    CHECK(!create_or_leave_nothing(&lock, SHM_SIZE));
    write_setting("/proc/sys/kernel/shmmax", "%zu", SHM_SIZE);
    CHECK(!create_or_leave_nothing(&lock, SHM_SIZE));
    CHECK(create_or_leave_nothing(&lock, SHM_SIZE / 4));
    OK(shmrw_close(lock));
}

static void expect_filled(shmrw_t *lock, char byte, size_t size)
{
    size_t length = 0;
    OK(shmrw_tryrdlock(lock));
    const char *data = shmrw_data(lock, &length);
    EQUAL(length, size);
    CHECK(data[0] == byte && memcmp(data, data + 1, size - 1) == 0);
    OK(shmrw_unlock(lock));
}

/* Returns how often the store was refused before there was room. */
static size_t store_as_room_grows(shmrw_t *lock, char byte, size_t size)
{
    size_t old_size = 0;
    const char old_byte = *(const char *)shmrw_data(lock, &old_size);
    const char *value = memset(shared_memory(size), byte, size);
    for (size_t pages = 0;; pages++) {
        leave_free(pages);
        const int result = shmrw_store(lock, value, size, 0);
        if (result == 0) {
            expect_filled(lock, byte, size);
            return pages;
        }
        EXPECT(result, ENOSPC);
        expect_filled(lock, old_byte, old_size);
        CHECK(shm_usage().f_bfree + 16 >= pages); /* it keeps 32 KiB of each area at most */
    }
}

static void store_keeps_the_old_value(void)
{
    enter_private_shm(SHM_SIZE);
    shmrw_t *lock = open_lock(0, &(struct shmrw_options){.data_size = 1, .data_capacity = 1 << 24});
    const size_t sizes[] = {9000, 300000, 5, 70000, 200000, 200000};
    size_t refusals = 0;
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        refusals += store_as_room_grows(lock, (char)('a' + i), sizes[i]);
    /* A System V segment takes nothing from /dev/shm. */
    EQUAL(refusals == 0, (create_flags() & SHMRW_SYSV) != 0);
    OK(shmrw_close(lock));
}

/* What a store of release 1 does to the memory, and all the trace that it leaves. */
static void punch_spare_as_release_1(shmrw_t *lock, size_t capacity)
{
    const size_t small = 32768;
    OK(shmrw_wrlock(lock));
    char *spare = (char *)shmrw_data(lock, NULL) + capacity;
    CHECK(madvise(spare + small, capacity - small, MADV_REMOVE) == 0);
    OK(shmrw_unlock(lock));
}

static void kept_memory_is_taken_away(void)
{
    enter_private_shm(SHM_SIZE);
    const size_t size = SHM_SIZE / 4;
    shmrw_t *lock = open_lock(0, &(struct shmrw_options){.data_capacity = size});
    const struct parts parts = find_parts();
    char *value = memset(shared_memory(size), 'a', size);
    AWAIT(shmrw_store(lock, value, size, 0) == 0 && memory_taken(&parts) >= 2 * size);
    punch_spare_as_release_1(lock, size);
    leave_free(1);
    EXPECT(shmrw_store(lock, memset(value, 'b', size), size, 0), ENOSPC);
    expect_filled(lock, 'a', size);
    OK(shmrw_close(lock));
}

/* The first 256 slots have their memory from the start, and their last page has room for more. */
static void claim_finds_no_room(void)
{
    enter_private_shm(SHM_SIZE);
    allow_descriptors(SHMRW_SLOTS_MAX + 64);
    shmrw_t *lock = open_lock(0, NULL);
    leave_free(0);
    unsigned handles = 1;
    int error = 0;
    while (!(error = shmrw_open(&lock, lock_name(), 0, NULL)))
        handles++;
    EXPECT(error, ENOSPC);
    CHECK(handles >= 256);
    OK(shmrw_trywrlock(lock));
    EQUAL(status_now().slots_used, handles);
    leave_free(1);
    EXPECT(shmrw_tryrdlock(open_lock(0, NULL)), EBUSY);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(creation_fails_cleanly),    SCENARIO(value_too_large_for_the_host),
        SCENARIO(store_keeps_the_old_value), SCENARIO(kept_memory_is_taken_away),
        SCENARIO(claim_finds_no_room),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
