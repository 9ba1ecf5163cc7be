/* The value: shmrw_store, shmrw_load and shmrw_data. */
#include "actor.h"
#include "host_objects.h"

#include <signal.h>
#include <stdalign.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#define KIB(count) ((size_t)(count) << 10)
#define MIB(count) ((size_t)(count) << 20)

static shmrw_t *open_with_capacity(size_t capacity)
{
    return open_lock(0, &(struct shmrw_options){.data_capacity = capacity});
}

/* Bytes of every kind, that do not repeat from page to page. */
static unsigned char *make_value(size_t size, unsigned seed)
{
    unsigned char *value = shared_memory(size + 1);
    for (size_t i = 0; i < size; i++)
        value[i] = (unsigned char)(seed + i + i / 251);
    return value;
}

static bool value_is(shmrw_t *lock, const void *expected, size_t size)
{
    size_t length = SIZE_MAX;
    const void *data = shmrw_data(lock, &length);
    return length == size && memcmp(data, expected, size) == 0;
}

static void values_come_back_unchanged(void)
{
    const size_t sizes[] = {1, 0,          4095,    4096,     4097, KIB(64) + 1,
                            3, MIB(1) + 7, KIB(64), KIB(300), 0};
    shmrw_t *writer = open_with_capacity(MIB(1) + 7);
    shmrw_t *reader = open_lock(0, NULL);
    const void *address = shmrw_data(reader, NULL);
    for (unsigned i = 0; i < COUNT_OF(sizes); i++) {
        const unsigned char *value = make_value(sizes[i], i);
        OK(shmrw_store(writer, value, sizes[i], SHMRW_FOREVER));
        unsigned char *copy = shared_memory(sizes[i] + 1);
        copy[sizes[i]] = '!';
        size_t size = SIZE_MAX;
        OK(shmrw_load(reader, copy, sizes[i] + i % 2, &size, SHMRW_FOREVER));
        CHECK(size == sizes[i] && memcmp(copy, value, size) == 0 && copy[size] == '!');
        CHECK(value_is(reader, value, size) && shmrw_data(reader, NULL) == address);
    }
    CHECK(queue_is(""));
    OK(shmrw_close(writer));
    OK(shmrw_close(reader));
}

static int expect_first_byte(shmrw_t *lock, int64_t byte)
{
    char value[100];
    OK(shmrw_load(lock, value, sizeof value, NULL, 0));
    EQUAL(value[0], byte);
    EQUAL(*(const char *)shmrw_data(lock, NULL), byte);
    return 0;
}

static void data_is_zeroed_aligned_and_shared(void)
{
    static const char zeros[100];
    const unsigned slots[] = {2, 3, 49, 255};
    for (size_t i = 0; i < COUNT_OF(slots); i++) {
        shmrw_t *lock = open_lock(0, &(struct shmrw_options){.slots = slots[i], .data_size = 100});
        char *data = shmrw_data(lock, NULL);
        CHECK(value_is(lock, zeros, sizeof zeros));
        EQUAL((uintptr_t)data % alignof(max_align_t), 0);
        struct actor *child = actor_fork(lock);
        OK(shmrw_wrlock(lock));
        data[0] = 'x';
        OK(shmrw_unlock(lock));
        actor_begin_for(child, expect_first_byte, 'x');
        OK(actor_result(child));
        OK(shmrw_unlink(lock_name(), SHMRW_FORCE));
        OK(shmrw_close(lock));
    }
}

static void what_does_not_fit_is_refused(void)
{
    shmrw_t *lock = open_with_capacity(5);
    OK(shmrw_store(lock, "12345", 5, 0));
    EXPECT(shmrw_store(lock, "123456", 6, 0), EMSGSIZE);
    EXPECT(shmrw_store(lock, "", SIZE_MAX, 0), EMSGSIZE);
    EXPECT(shmrw_store(lock, NULL, 1, 0), EINVAL);
    CHECK(value_is(lock, "12345", 5));

    char buffer[] = "----";
    size_t size = 0;
    EXPECT(shmrw_load(lock, buffer, 4, &size, 0), ERANGE);
    CHECK(size == 5 && strcmp(buffer, "----") == 0);
    size = 0;
    EXPECT(shmrw_load(lock, NULL, 0, &size, 0), ERANGE);
    EQUAL(size, 5);
    EXPECT(shmrw_load(lock, NULL, 5, &size, 0), EINVAL);
    CHECK(queue_is(""));
    OK(shmrw_close(lock));
}

static int store_new(shmrw_t *lock)
{
    return shmrw_store(lock, "new", 3, SHMRW_FOREVER);
}

static int load_new(shmrw_t *lock)
{
    char value[4] = {0};
    const int result = shmrw_load(lock, value, 3, NULL, SHMRW_FOREVER);
    CHECK(strcmp(value, "new") == 0);
    return result;
}

static void they_take_the_lock_themselves(void)
{
    char buffer[3];
    shmrw_t *lock = open_with_capacity(3);
    OK(shmrw_store(lock, "old", 3, -1));
    struct actor *holder = actor_holding(shmrw_rdlock);
    OK(shmrw_load(lock, buffer, 3, NULL, 0));
    EXPECT(shmrw_store(lock, "bad", 3, 0), ETIMEDOUT);
    EXPECT(shmrw_store(lock, "bad", 3, MILLISECONDS(5)), ETIMEDOUT);
    struct actor *storer = actor_waiting(store_new);
    EXPECT(shmrw_load(lock, buffer, 3, NULL, MILLISECONDS(5)), ETIMEDOUT);
    struct actor *loader = actor_waiting(load_new);
    CHECK(queue_is("Rwr") && value_is(lock, "old", 3));
    OK(actor_pass(holder));
    OK(actor_result(storer));
    OK(actor_result(loader));
    CHECK(queue_is(""));
    OK(shmrw_close(lock));
}

static void they_use_the_hold(void)
{
    shmrw_t *lock = open_with_capacity(8);
    OK(shmrw_wrlock(lock));
    struct actor *waiter = actor_waiting(shmrw_wrlock);
    OK(shmrw_store(lock, "renew", 5, 0));
    OK(shmrw_store(lock, (char *)shmrw_data(lock, NULL) + 2, 3, 0)); /* from the value itself */
    OK(load_new(lock));
    CHECK(queue_is("Ww"));

    OK(shmrw_downgrade(lock));
    OK(load_new(lock));
    EXPECT(shmrw_store(lock, "bad", 3, SHMRW_FOREVER), EDEADLK);
    CHECK(queue_is("Rw") && value_is(lock, "new", 3));
    OK(shmrw_unlock(lock));
    OK(actor_result(waiter));
    OK(shmrw_close(lock));
}

static void memory_is_taken_as_used(void)
{
    const size_t overhead = KIB(200);
    shmrw_t *lock = open_with_capacity(MIB(16));
    const struct parts parts = find_parts();
    OK(shmrw_load(lock, NULL, 0, NULL, 0));
    CHECK(memory_taken(&parts) < KIB(100));
    const size_t sizes[] = {10, MIB(4), MIB(1), 0};
    const unsigned char *value = make_value(MIB(4), 0);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        OK(shmrw_store(lock, value, sizes[i], 0));
        CHECK(memory_taken(&parts) >= sizes[i] && memory_taken(&parts) < sizes[i] + overhead);
    }
    OK(shmrw_close(lock));
}

/* Leaves memory for two copies of the value, as long as nobody comes a second later. */
static void store_until_kept(shmrw_t *lock, const struct parts *parts, size_t size)
{
    const unsigned char *value = make_value(size, 0);
    AWAIT(shmrw_store(lock, value, size, 0) == 0 && memory_taken(parts) >= 2 * size);
    CHECK(value_is(lock, value, size));
}

static bool has_one_copy(const struct parts *parts, size_t size)
{
    return memory_taken(parts) < size + KIB(200);
}

static void second_copy_goes_when_stores_stop(void)
{
    shmrw_t *writer = open_with_capacity(MIB(2));
    shmrw_t *reader = open_lock(0, NULL);
    const struct parts parts = find_parts();
    store_until_kept(writer, &parts, MIB(2));
    AWAIT(shmrw_rdlock(reader) == 0 && shmrw_unlock(reader) == 0 && has_one_copy(&parts, MIB(2)));
    CHECK(value_is(reader, make_value(MIB(2), 0), MIB(2)));
    OK(shmrw_close(reader));
    OK(shmrw_close(writer));
}

static void smaller_stores_keep_nothing_large(void)
{
    shmrw_t *lock = open_with_capacity(MIB(2));
    const struct parts parts = find_parts();
    store_until_kept(lock, &parts, MIB(2));
    const unsigned char *value = make_value(KIB(64), 1);
    AWAIT(shmrw_store(lock, value, KIB(64), 0) == 0 && has_one_copy(&parts, KIB(64)));
    OK(shmrw_close(lock));
}

static void second_copy_goes_at_close(void)
{
    const int flags[] = {0, SHMRW_THREADS};
    shmrw_t *other = open_with_capacity(MIB(1));
    const struct parts parts = find_parts();
    for (size_t i = 0; i < 2 * COUNT_OF(flags); i++) {
        shmrw_t *lock = open_lock(flags[i / 2], NULL);
        store_until_kept(lock, &parts, MIB(1));
        OK(i % 2 ? shmrw_wrlock(lock) : 0);
        OK(shmrw_close(lock));
        CHECK(has_one_copy(&parts, MIB(1)));
    }

    /* With a writer in the way, that one's unlock does it. */
    shmrw_t *lock = open_lock(0, NULL);
    store_until_kept(lock, &parts, MIB(1));
    OK(shmrw_wrlock(other));
    OK(shmrw_close(lock));
    OK(shmrw_unlock(other));
    CHECK(has_one_copy(&parts, MIB(1)) && value_is(other, make_value(MIB(1), 0), MIB(1)));
    OK(shmrw_close(other));
}

/* To give the memory back, it would have to take the lock. */
static void second_copy_stays_when_a_child_closes(void)
{
    const int flags[] = {0, SHMRW_THREADS};
    OK(shmrw_close(open_with_capacity(MIB(1))));
    const struct parts parts = find_parts();
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        shmrw_t *lock = open_lock(flags[i], NULL);
        store_until_kept(lock, &parts, MIB(1));
        OK(actor_do(actor_fork(lock), shmrw_close));
        CHECK(!has_one_copy(&parts, MIB(1)));
        OK(shmrw_close(lock));
    }
}

/* A single store above 1 MiB is written through the lock file. */
static void large_store_in_odd_places(void)
{
    shmrw_t *lock = open_with_capacity(MIB(3));
    const unsigned char *value = make_value(MIB(3), 1);
    OK(shmrw_store(lock, value, MIB(3), 0));
    shmrw_t *alias = open_lock(0, NULL);
    OK(shmrw_store(alias, (char *)shmrw_data(lock, NULL) + 5, MIB(2) + 1, 0));
    CHECK(value_is(lock, value + 5, MIB(2) + 1));

    shmrw_t *limited = open_lock(0, NULL);
    CHECK(setrlimit(RLIMIT_FSIZE, &(struct rlimit){MIB(1), MIB(1)}) == 0);
    OK(shmrw_store(limited, value, MIB(2), 0));
    CHECK(value_is(lock, value, MIB(2)));
}

/* The store dies of SIGSEGV when it comes to the page. */
static void crash_in_store(shmrw_t *lock, const void *value, size_t size, unsigned char *page)
{
    const pid_t child = fork_child();
    if (child == 0) {
        CHECK(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}) == 0);
        CHECK(signal(SIGSEGV, SIG_DFL) != SIG_ERR);
        const size_t page_size = (size_t)sysconf(_SC_PAGESIZE);
        CHECK(mprotect(page - (uintptr_t)page % page_size, page_size, PROT_NONE) == 0);
        _exit(shmrw_store(lock, value, size, 0));
    }
    EQUAL(reap(child), 128 + SIGSEGV);
}

static void crash_in_either_copy(void)
{
    shmrw_t *lock = open_with_capacity(MIB(1));
    const struct parts parts = find_parts();
    const unsigned char *old = make_value(KIB(300), 1);
    unsigned char *new = make_value(MIB(1), 2);
    OK(shmrw_store(lock, old, KIB(300), 0));
    const uint64_t taken = memory_taken(&parts);

    crash_in_store(lock, new, MIB(1), new + KIB(900));
    OK(shmrw_rdlock(lock));
    CHECK(value_is(lock, old, KIB(300)));
    CHECK(memory_taken(&parts) <= taken + KIB(64)); /* the half-made copy is given back */
    OK(shmrw_unlock(lock));

    crash_in_store(lock, new, MIB(1), (unsigned char *)shmrw_data(lock, NULL) + KIB(200));
    OK(shmrw_rdlock(lock));
    CHECK(value_is(lock, new, MIB(1)));
    OK(shmrw_close(lock));
}

static void kills_during_large_stores(void)
{
    const size_t sizes[] = {MIB(2), MIB(1) + 1};
    const unsigned char *values[] = {make_value(sizes[0], 1), make_value(sizes[1], 2)};
    shmrw_t *lock = open_with_capacity(MIB(2));
    OK(shmrw_store(lock, values[0], sizes[0], 0));
    for (int kills = 0; kills < 40; kills++) {
        const pid_t storer = fork_child();
        if (storer == 0)
            for (int i = kills;; i++)
                OK(shmrw_store(lock, values[i % 2], sizes[i % 2], 0));
        AWAIT(is_holding(storer));
        sleep_for(MILLISECONDS(kills) / 8);
        kill_child(storer);
        OK(shmrw_tryrdlock(lock));
        CHECK(value_is(lock, values[0], sizes[0]) || value_is(lock, values[1], sizes[1]));
        OK(shmrw_unlock(lock));
    }
    CHECK(status_now().recoveries > 0);
    OK(shmrw_close(lock));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(values_come_back_unchanged),
        SCENARIO(data_is_zeroed_aligned_and_shared),
        SCENARIO(what_does_not_fit_is_refused),
        SCENARIO(they_take_the_lock_themselves),
        SCENARIO(they_use_the_hold),
        SCENARIO(memory_is_taken_as_used),
        SCENARIO(second_copy_goes_when_stores_stop),
        SCENARIO(smaller_stores_keep_nothing_large),
        SCENARIO(second_copy_goes_at_close),
        SCENARIO(second_copy_stays_when_a_child_closes),
        SCENARIO(large_store_in_odd_places),
        SCENARIO(crash_in_either_copy),
        SCENARIO(kills_during_large_stores),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
