/*
 * A snapshot shows who waits for a semaphore, but not whether a unit has been posted for them. So P
 * and V also count the units. The count may be too high but never too low: V adds one before it
 * posts, and P subtracts one only after it has left the queue.
 */
#include "textbook.h"

#include "objects.h"
#include "system.h"
#include "workers.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>

struct tally {
    atomic_int units;
    atomic_uint posts;
    atomic_uint in_wait;
};

struct semaphore {
    struct semaphore *next;
    shmrw_sem_t *handle;
    struct object_name name;
    struct tally *tally; /* shared */
};

static struct semaphore *semaphores;

struct semaphore *new_semaphore(const char *role, int value)
{
    struct semaphore *semaphore = malloc(sizeof *semaphore);
    if (!semaphore)
        give_up(NULL, ENOMEM);
    semaphore->handle = objects_new_semaphore(&semaphore->name, role, (unsigned)value);
    semaphore->tally = objects_new_memory(sizeof *semaphore->tally);
    semaphore->tally->units = value;
    semaphore->next = semaphores;
    semaphores = semaphore;
    return semaphore;
}

int *new_variable(void)
{
    return objects_new_memory(sizeof(int));
}

void P(struct semaphore *semaphore)
{
    semaphore->tally->in_wait++;
    worker_require(shmrw_sem_wait(semaphore->handle));
    semaphore->tally->in_wait--;
    semaphore->tally->units--;
}

void V(struct semaphore *semaphore)
{
    semaphore->tally->units++;
    semaphore->tally->posts++;
    worker_require(shmrw_sem_post(semaphore->handle));
}

static unsigned all_posts(void)
{
    unsigned posts = 0;
    for (const struct semaphore *semaphore = semaphores; semaphore; semaphore = semaphore->next)
        posts += semaphore->tally->posts;
    return posts;
}

static unsigned blocked_on(const struct semaphore *semaphore)
{
    if (semaphore->tally->in_wait == 0 || semaphore->tally->units > 0)
        return 0;
    struct shmrw_snapshot *snapshot = objects_status(&semaphore->name);
    unsigned blocked = 0;
    for (unsigned i = 0; i < snapshot->queue_length; i++)
        blocked += has_taken_place(&snapshot->queue[i]);
    free(snapshot);
    return blocked;
}

/* The semaphores are read one after another. The sum is valid if nobody posted meanwhile. */
unsigned textbook_blocked(void)
{
    const unsigned posts = all_posts();
    unsigned blocked = 0;
    for (const struct semaphore *semaphore = semaphores; semaphore; semaphore = semaphore->next)
        blocked += blocked_on(semaphore);
    return all_posts() == posts ? blocked : 0;
}
