/* The library's own lock, as one of the algorithms. */
#include "algorithm.h"
#include "objects.h"
#include "workers.h"

#include <stdlib.h>

static shmrw_t *lock;
static struct object_name name;

static void prepare(void)
{
    lock = objects_new_lock(&name);
}

static void reader_enters(void)
{
    worker_require(shmrw_rdlock(lock));
}

static void writer_enters(void)
{
    worker_require(shmrw_wrlock(lock));
}

static void leaves(void)
{
    worker_require(shmrw_unlock(lock));
}

const struct algorithm library = {"shmrw", prepare, reader_enters, leaves, writer_enters, leaves};

unsigned library_blocked(void)
{
    if (!lock)
        return 0;
    struct shmrw_snapshot *snapshot = objects_status(&name);
    unsigned blocked = 0;
    bool writer_so_far = false;
    for (unsigned i = 0; i < snapshot->queue_length; i++) {
        const struct shmrw_participant *one = &snapshot->queue[i];
        writer_so_far |= (one->flags & SHMRW_IS_WRITER) != 0;
        blocked += i > 0 && writer_so_far && has_taken_place(one);
    }
    free(snapshot);
    return blocked;
}
