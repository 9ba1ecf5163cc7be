/* The FIFO semaphore beside a process-shared sem_t. Each has one unit, and so serves as a mutex. */
#include "measure.h"

#include <semaphore.h>
#include <shmrw.h>
#include <stdio.h>
#include <unistd.h>

#define UNUSED __attribute__((unused))

static char name[32];
static shmrw_sem_t *sem;

static void create_fifo(void *memory UNUSED)
{
    (void)snprintf(name, sizeof name, "bench-%d", (int)getpid());
    must(shmrw_sem_open(&sem, name, SHMRW_CREATE | SHMRW_EXCL, 1, NULL), "shmrw_sem_open");
    must(shmrw_sem_close(sem), "shmrw_sem_close");
}

static void attach_fifo(void *memory UNUSED)
{
    must(shmrw_sem_open(&sem, name, 0, 0, NULL), "shmrw_sem_open");
}

static void destroy_fifo(void *memory UNUSED)
{
    must(shmrw_sem_unlink(name, SHMRW_FORCE), "shmrw_sem_unlink");
}

static void wait_fifo(void *memory UNUSED)
{
    shmrw_sem_wait(sem);
}

static void post_fifo(void *memory UNUSED)
{
    shmrw_sem_post(sem);
}

static void create_plain(void *memory)
{
    must_call(sem_init(memory, 1, 1), "sem_init");
}

static void wait_plain(void *memory)
{
    sem_wait(memory);
}

static void post_plain(void *memory)
{
    sem_post(memory);
}

// clang-format off
static const struct contender fifo = {
    "shmrw", create_fifo, attach_fifo, destroy_fifo, wait_fifo, post_fifo, wait_fifo, post_fifo};
static const struct contender plain = {
    "sem_t", create_plain, NULL, NULL, wait_plain, post_plain, wait_plain, post_plain};

/* A semaphore has no readers. The share of writes only selects the load with work in it. */
TABLE(50, "The semaphore",
    {"1 process", THROUGHPUT, {&plain, &fifo}, {1, 100, .duration = 100}},
    {"2 processes", THROUGHPUT, {&plain, &fifo}, {2, 50, .duration = 150}},
    {"8 processes", THROUGHPUT, {&plain, &fifo}, {8, 50, .duration = 200}},
    {"64 processes", THROUGHPUT, {&plain, &fifo}, {64, 50, .duration = 400}})
// clang-format on
