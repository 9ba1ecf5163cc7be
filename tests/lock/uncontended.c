/* What a lock costs while nobody waits: no system call, no allocation, no shared write. */
#include "actor.h"
#include "host_objects.h"

#include <errno.h>
#include <signal.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

/*
 * This program's allocator counts its calls, and never frees anything. It may run before a
 * sanitizer is ready.
 */
#define ALLOCATOR __attribute__((no_sanitize("address", "undefined")))

struct block {
    alignas(max_align_t) size_t size;
};

static unsigned allocations;

ALLOCATOR void *calloc(size_t nmemb, size_t size)
{
    static struct block heap[1 << 18];
    static size_t used;
    struct block *block = &heap[used];
    used += 2 + nmemb * size / sizeof *block;
    if (used > COUNT_OF(heap))
        return NULL;
    allocations++;
    block->size = nmemb * size;
    return block + 1;
}

ALLOCATOR void *malloc(size_t size)
{
    return calloc(1, size);
}

ALLOCATOR void *realloc(void *ptr, size_t size)
{
    void *new = calloc(1, size);
    const size_t old_size = ptr ? ((struct block *)ptr - 1)->size : 0;
    return ptr && new ? memcpy(new, ptr, old_size < size ? old_size : size) : new;
}

ALLOCATOR void free(void *ptr)
{
    (void)ptr;
}

static void read_in_every_way(shmrw_t *lock)
{
    char value[8];
    OK(shmrw_rdlock(lock));
    OK(shmrw_rdlock(lock));
    OK(shmrw_unlock(lock));
    OK(shmrw_unlock(lock));
    OK(shmrw_tryrdlock(lock));
    OK(shmrw_unlock(lock));
    OK(shmrw_rdlock_for(lock, SECONDS(1)));
    CHECK(shmrw_data(lock, NULL) != NULL);
    OK(shmrw_unlock(lock));
    OK(shmrw_load(lock, value, sizeof value, NULL, SECONDS(1)));
}

static void write_in_every_way(shmrw_t *lock)
{
    OK(shmrw_wrlock(lock));
    OK(shmrw_unlock(lock));
    OK(shmrw_trywrlock(lock));
    OK(shmrw_consistent(lock));
    OK(shmrw_unlock(lock));
    OK(shmrw_wrlock_for(lock, SECONDS(1)));
    OK(shmrw_downgrade(lock));
    OK(shmrw_upgrade(lock, SECONDS(1)));
    OK(shmrw_unlock(lock));
    uint64_t version = 0;
    OK(shmrw_wait_change(lock, &version, SECONDS(1)));
    EXPECT(shmrw_wait_change(lock, &version, 0), ETIMEDOUT);
    OK(shmrw_rdlock_limit(lock, 1, SECONDS(1)));
    OK(shmrw_unlock(lock));
}

/* From its first acquisition on, beside another reader, and often enough to include any cleanup. */
static void take_many_turns(shmrw_t *lock, shmrw_t *other)
{
    for (int round = 0; round < 1000; round++) {
        write_in_every_way(lock);
        OK(shmrw_store(lock, "value", 6, SECONDS(1)));
        OK(shmrw_rdlock(other));
        read_in_every_way(lock);
        OK(shmrw_unlock(other));
    }
}

/* Three holds at a time, each stripe for the first time. */
static void visit_stripes(shmrw_t *table, uint64_t from, uint64_t to)
{
    OK(shmrw_rdlock(table));
    for (uint64_t key = from; key < to; key += 2) {
        OK(shmrw_rdlock(shmrw_stripe(table, key)));
        OK(shmrw_wrlock(shmrw_stripe(table, key + 1)));
        OK(shmrw_upgrade(shmrw_stripe(table, key), SECONDS(1)));
        OK(shmrw_unlock(shmrw_stripe(table, key)));
        OK(shmrw_unlock(shmrw_stripe(table, key + 1)));
    }
    OK(shmrw_unlock(table));
}

/* The two calls of access mark the stretch in which strace must see nothing. */
static void turns_between_marks(void)
{
    shmrw_t *other = open_lock(0, &(struct shmrw_options){.data_capacity = 8});
    shmrw_t *lock = open_lock(SHMRW_INTERRUPTIBLE, NULL);
    OK(shmrw_store(other, "value", 6, 0)); /* the first store allocates its pages */
    shmrw_t *shared = open_lock(SHMRW_THREADS, NULL);
    read_in_every_way(shared); /* a thread's first call registers it */
    CHECK(allocations > 0);
    const unsigned before = allocations;
    CHECK(access("first mark", F_OK) != 0);
    take_many_turns(lock, other);
    take_many_turns(shared, other);
    CHECK(access("second mark", F_OK) != 0);
    EQUAL(allocations, before);
    OK(shmrw_close(lock));
    OK(shmrw_close(other));
    OK(shmrw_close(shared));
}

static void stripes_between_marks(void)
{
    shmrw_t *table = open_lock(0, &(struct shmrw_options){.stripes = 1000});
    visit_stripes(table, 0, 2); /* the first holds claim their slots */
    const unsigned before = allocations;
    CHECK(access("first mark", F_OK) != 0);
    visit_stripes(table, 2, 1000);
    CHECK(access("second mark", F_OK) != 0);
    EQUAL(allocations, before);
}

static int forbid_first_page(shmrw_t *lock)
{
    size_t size = 0;
    CHECK(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}) == 0);
    CHECK(signal(SIGSEGV, SIG_DFL) != SIG_ERR);
    return mprotect(segment_of(lock, &size), 1, PROT_READ);
}

static int read_many_times(shmrw_t *lock)
{
    for (int round = 0; round < 1000; round++)
        read_in_every_way(lock);
    return 0;
}

/* The reader's slot is the last, and alone on the second page. The first is then made read-only. */
static void reader_writes_only_its_slot(void)
{
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    const unsigned others = (unsigned)((page - sizeof(struct shared)) / sizeof(struct slot));
    static shmrw_t *handles[SHMRW_SLOTS_MAX];
    for (unsigned i = 0; i < others; i++)
        handles[i] = open_lock(0, &(struct shmrw_options){.slots = others + 1});
    write_in_every_way(handles[0]);
    OK(shmrw_rdlock(handles[1]));

    struct actor *reader = actor_holding(shmrw_rdlock); /* its first read sets its hint bit */
    OK(actor_pass(reader));
    OK(actor_do(reader, forbid_first_page));
    OK(actor_do(reader, read_many_times));
    actor_begin(reader, shmrw_trywrlock); /* this does write there, so the trap works */
    EQUAL(reap(reader->pid), 128 + SIGSEGV);
    for (unsigned i = 0; i < others; i++)
        OK(shmrw_close(handles[i]));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(turns_between_marks),
        SCENARIO(stripes_between_marks),
        SCENARIO(reader_writes_only_its_slot),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
