/* SHMRW_CREATE with a data_size, on a lock that somebody else created without a value. */
#include "actor.h"
#include "isolation.h"

#include <errno.h>
#include <string.h>

#define CAPACITY ((size_t)1 << 20)
#define LENGTH   ((size_t)300000)

static int open_with_size(int flags, size_t size)
{
    shmrw_t *lock = NULL;
    const struct shmrw_options options = {.data_size = size};
    const int error = shmrw_open(&lock, lock_name(), flags, &options);
    return error ? error : shmrw_close(lock);
}

static shmrw_t *create_without_value(void)
{
    return open_lock(SHMRW_EXCL, &(struct shmrw_options){.data_capacity = CAPACITY});
}

/* The open does not wait for the reader, which may be the opener's own parent. */
static void unset_value_gets_the_length(void)
{
    static const char zeros[LENGTH];
    shmrw_t *lock = create_without_value();
    OK(shmrw_rdlock(lock));
    EXPECT(open_with_size(0, LENGTH), ERANGE);
    EXPECT(open_with_size(create_flags(), CAPACITY + 1), ERANGE);
    EQUAL(status_now().data_size, 0);
    OK(open_with_size(create_flags(), LENGTH));
    size_t size = 0;
    const void *value = shmrw_data(lock, &size);
    EQUAL(size, LENGTH);
    CHECK(memcmp(value, zeros, LENGTH) == 0);

    OK(open_with_size(create_flags(), LENGTH - 1));
    EXPECT(open_with_size(create_flags(), LENGTH + 1), ERANGE);
    EQUAL(status_now().data_size, LENGTH);
    OK(shmrw_close(lock));
}

static uint64_t version;

static int watch(shmrw_t *lock)
{
    return shmrw_wait_change(lock, &version, SHMRW_FOREVER);
}

static void watchers_are_told(void)
{
    shmrw_t *lock = create_without_value();
    OK(shmrw_wait_change(lock, &version, 0));
    struct actor *watcher = actor_start(0);
    actor_begin(watcher, watch);
    OK(open_with_size(create_flags(), LENGTH));
    OK(actor_result(watcher));
    OK(shmrw_wait_change(lock, &version, 0));
    OK(open_with_size(create_flags(), LENGTH));
    EXPECT(shmrw_wait_change(lock, &version, 0), ETIMEDOUT);
}

static void stored_value_is_kept(void)
{
    shmrw_t *lock = create_without_value();
    OK(shmrw_store(lock, NULL, 0, 0));
    EXPECT(open_with_size(create_flags(), LENGTH), ERANGE);
    OK(shmrw_store(lock, "abc", 3, 0));
    EXPECT(open_with_size(create_flags(), LENGTH), ERANGE);
    EQUAL(status_now().data_size, 3);
    OK(shmrw_close(lock));
}

/* Such bytes are what a store of release 1 leaves, if an empty store follows it. */
static void old_bytes_are_not_exposed(void)
{
    shmrw_t *lock = create_without_value();
    OK(shmrw_wrlock(lock));
    memcpy(shmrw_data(lock, NULL), "old", sizeof "old");
    EXPECT(open_with_size(create_flags(), LENGTH), ERANGE);
    OK(shmrw_close(lock));
}

static void no_space_changes_nothing(void)
{
    enter_private_shm(LENGTH / 2);
    shmrw_t *lock = create_without_value();
    const bool sysv = create_flags() & SHMRW_SYSV;
    EXPECT(open_with_size(create_flags(), LENGTH), sysv ? 0 : ENOSPC);
    EQUAL(status_now().data_size, sysv ? LENGTH : 0);
    OK(shmrw_close(lock));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(unset_value_gets_the_length), SCENARIO(watchers_are_told),
        SCENARIO(stored_value_is_kept),        SCENARIO(old_bytes_are_not_exposed),
        SCENARIO(no_space_changes_nothing),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
