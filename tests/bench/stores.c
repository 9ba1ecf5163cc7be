/* shmrw_store, beside what a program would do instead: lock, memcpy into shared memory, unlock. */
#include "measure.h"

#include <errno.h>
#include <math.h>
#include <shmrw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

/* The clock is read once for about this many bytes, or it would outweigh a small store. */
#define BYTES_PER_BATCH MIB

/* Where the values go: into a shmrw lock, or into `memory` under a pthread_rwlock_t. */
struct target {
    shmrw_t *lock;
    void *rwlock;
    void *memory;
};

/* False if there is no room in /dev/shm. */
static bool store(const struct target *target, const void *value, size_t size)
{
    if (target->lock) {
        const int error = shmrw_store(target->lock, value, size, SHMRW_FOREVER);
        must(error == ENOSPC ? 0 : error, "shmrw_store");
        return !error;
    }
    contender_glibc.write_lock(target->rwlock);
    memcpy(target->memory, value, size);
    contender_glibc.write_unlock(target->rwlock);
    return true;
}

/* In microseconds. With no duration, it times the first store; else those from the third on. */
static double time_stores(const struct target *target, const void *value, const struct load *load)
{
    int64_t start = now();
    if (!store(target, value, load->bytes))
        return NAN;
    if (!load->duration)
        return (double)(now() - start) / MICROSECOND;
    if (!store(target, value, load->bytes))
        return NAN;
    unsigned stores = 0;
    start = now();
    do {
        for (size_t done = 0; done < BYTES_PER_BATCH; done += load->bytes, stores++)
            if (!store(target, value, load->bytes))
                return NAN;
    } while (now() - start < load->duration);
    return (double)(now() - start) / stores / MICROSECOND;
}

static double time_shmrw(const void *value, const struct load *load)
{
    char name[32];
    (void)snprintf(name, sizeof name, "bench-value-%d", (int)getpid());
    const struct shmrw_options options = {.data_capacity = load->bytes};
    struct target target = {0};
    must(shmrw_open(&target.lock, name, SHMRW_CREATE | SHMRW_EXCL, &options), "shmrw_open");
    const double figure = time_stores(&target, value, load);
    must(shmrw_close(target.lock), "shmrw_close");
    must(shmrw_unlink(name, 0), "shmrw_unlink");
    return figure;
}

static double time_glibc(const void *value, const struct load *load)
{
    struct run run;
    run_begin(&run, &contender_glibc);
    const struct target target = {
        .rwlock = run.arena->lock,
        .memory =
            mmap(NULL, load->bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0),
    };
    must(target.memory == MAP_FAILED ? errno : 0, "mmap");
    const double figure = time_stores(&target, value, load);
    munmap(target.memory, load->bytes);
    run_end(&run);
    return figure;
}

static double measure_store(const struct contender *contender, const struct load *load)
{
    void *value = malloc(load->bytes);
    if (!value)
        return NAN;
    memset(value, 'v', load->bytes);
    const double figure = (contender == &contender_shmrw ? time_shmrw : time_glibc)(value, load);
    free(value);
    return figure;
}

#define STORE                                                                                      \
    "us", measure_store,                                                                           \
    {                                                                                              \
        &contender_glibc, &contender_shmrw                                                         \
    }

// clang-format off
TABLE(40, "Stores",
    {"4 KiB, repeated", STORE, {.bytes = 4 * KIB, .duration = 50}},
    {"64 KiB, repeated", STORE, {.bytes = 64 * KIB, .duration = 50}},
    {"1 MiB, repeated", STORE, {.bytes = MIB, .duration = 100}},
    {"16 MiB, repeated", STORE, {.bytes = 16 * MIB, .duration = 200}},
    {"64 MiB, the first", STORE, {.bytes = 64 * MIB}})
// clang-format on
