/* A table with a lock for each bucket, made before the workers are forked. */
#include "acquisition.h"
#include "measure.h"

#include <pthread.h>
#include <shmrw.h>
#include <sys/mman.h>

#define FORKS_MAX 4096

/* Each lock has a cache line, and so has each bucket, for both contenders. */
struct padded_rwlock {
    alignas(64) pthread_rwlock_t rwlock;
};

struct hash_table {
    const struct load *load;
    struct guarded *buckets;
    shmrw_t *lock; /* with a stripe for each bucket; NULL for glibc */
    struct padded_rwlock *rwlocks;
};

static void read_stripe(void *stripe)
{
    shmrw_rdlock(stripe);
}

static void write_stripe(void *stripe)
{
    shmrw_wrlock(stripe);
}

static void unlock_stripe(void *stripe)
{
    shmrw_unlock(stripe);
}

static const struct contender contender_stripes = {.name = "shmrw",
                                                   .read_lock = read_stripe,
                                                   .read_unlock = unlock_stripe,
                                                   .write_lock = write_stripe,
                                                   .write_unlock = unlock_stripe};

static shmrw_t *open_anonymous(unsigned stripes)
{
    shmrw_t *lock = NULL;
    const struct shmrw_options options = {.stripes = stripes};
    must(shmrw_open(&lock, NULL, SHMRW_ANONYMOUS, &options), "shmrw_open");
    return lock;
}

static void lock_random_buckets(const struct run *run, struct worker *self, const void *argument)
{
    const struct hash_table *table = argument;
    const struct load *load = table->load;
    uint64_t seed = (uint64_t)getpid();
    for (uint64_t count = 1; !run->arena->stop; count++) {
        seed = work(seed, BUSY_STEPS_OUTSIDE);
        const unsigned bucket = (unsigned)(seed >> 44) % load->stripes;
        void *lock = table->lock ? (void *)shmrw_stripe(table->lock, bucket)
                                 : (void *)&table->rwlocks[bucket].rwlock;
        seed = acquire_once(run->contender, lock, &table->buckets[bucket],
                            chance(seed, load->write_percent), seed, BUSY_STEPS_INSIDE);
        poke(&self->count, count);
    }
}

static double measure_table(const struct contender *contender, const struct load *load)
{
    const size_t buckets_size = load->stripes * sizeof(struct guarded);
    const size_t rwlocks_size = load->stripes * sizeof(struct padded_rwlock);
    struct hash_table table = {load, map_shared(buckets_size), NULL, map_shared(rwlocks_size)};
    if (contender == &contender_stripes)
        table.lock = open_anonymous(load->stripes);
    else
        for (unsigned i = 0; i < load->stripes; i++)
            contender->create(&table.rwlocks[i].rwlock);

    struct run run;
    run_begin(&run, contender);
    for (unsigned i = 0; i < load->processes; i++)
        run_add(&run, lock_random_buckets, &table);
    run_start(&run);
    const double rate = run_rate(&run, load->duration);
    run_end(&run);

    if (table.lock)
        must(shmrw_close(table.lock), "shmrw_close");
    munmap(table.rwlocks, rwlocks_size);
    munmap(table.buckets, buckets_size);
    return rate / 1e6;
}

/* A new worker */

static const struct contender contender_one_lock = {.name = "one lock"};

struct first_use {
    shmrw_t *lock;
    bool striped;
    int64_t forked_at;
};

static void write_once(const struct run *run, struct worker *self, const void *argument)
{
    (void)run;
    const struct first_use *use = argument;
    shmrw_t *lock = use->striped ? shmrw_stripe(use->lock, (uint64_t)use->forked_at) : use->lock;
    must(shmrw_wrlock(lock), "shmrw_wrlock");
    must(shmrw_unlock(lock), "shmrw_unlock");
    self->result = now() - use->forked_at;
}

/* The median time from calling fork until the child has written under a stripe taken at random. */
static double measure_first_use(const struct contender *contender, const struct load *load)
{
    static double times[FORKS_MAX];
    const bool striped = contender == &contender_stripes;
    shmrw_t *lock = open_anonymous(striped ? load->stripes : 0);
    struct run run;
    run_begin(&run, contender);
    run_start(&run);
    const int64_t end = now() + load->duration;
    unsigned forks = 0;
    do {
        const struct worker *worker =
            run_add(&run, write_once, &(struct first_use){lock, striped, now()});
        run_join(&run);
        times[forks++] = (double)worker->result / MICROSECOND;
    } while (forks < FORKS_MAX && now() < end);
    run_end(&run);
    must(shmrw_close(lock), "shmrw_close");
    return median(times, forks);
}

#define TABLE_THROUGHPUT "million acquisitions/s", measure_table
#define RIVALS           &contender_glibc, &contender_stripes

// clang-format off
TABLE(25, "Stripes",
    {"1,024 stripes, 32 processes, 10% writes",
     TABLE_THROUGHPUT, {RIVALS}, {32, 10, .stripes = 1024, .duration = 400}},
    {"1,024 stripes, 32 processes, 50% writes",
     TABLE_THROUGHPUT, {RIVALS}, {32, 50, .stripes = 1024, .duration = 400}},
    {"1,024 stripes, 300 processes, 10% writes",
     TABLE_THROUGHPUT, {RIVALS}, {300, 10, .stripes = 1024, .duration = 1200}},
    {"65,536 stripes, 32 processes, 10% writes",
     TABLE_THROUGHPUT, {RIVALS}, {32, 10, .stripes = 65536, .duration = 800}},
    {"from fork to a worker's first unlock, 1,048,576 stripes", "us", measure_first_use,
     {&contender_one_lock, &contender_stripes}, {.stripes = SHMRW_STRIPES_MAX, .duration = 200}})
// clang-format on
