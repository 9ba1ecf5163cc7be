/* The public calls of the FIFO semaphore. protocol/wait.c explains how it is built on the lock. */
#include "api/open.h"
#include "api/remove.h"
#include "protocol/convoy.h"

/* A shmrw_sem_t is a handle under another name, so that the compiler tells it from a lock's. */
static struct handle *sem_handle(shmrw_sem_t *sem)
{
    return (struct handle *)(void *)sem;
}

int shmrw_sem_open(shmrw_sem_t **sem, const char *name, int flags, unsigned value,
                   const struct shmrw_options *options)
{
    if (!sem || flags & ~OPEN_PUBLIC_FLAGS || value > SHMRW_SEM_VALUE_MAX)
        return EINVAL;
    shmrw_t *handle = NULL;
    const int error =
        open_handle(&handle, &(struct opening){name, flags, options, KIND_SEMAPHORE, value});
    if (!error)
        *sem = (shmrw_sem_t *)handle;
    return error;
}

int shmrw_sem_close(shmrw_sem_t *sem)
{
    return shmrw_close((shmrw_t *)sem);
}

int shmrw_sem_unlink(const char *name, int flags)
{
    return remove_named(name, flags, KIND_SEMAPHORE);
}

int shmrw_sem_wait_for(shmrw_sem_t *sem, int64_t timeout_ns)
{
    if (!sem)
        return EINVAL;
    struct handle *handle = sem_handle(sem);
    return segment_removed(&handle->segment) ? EIDRM : handle_take_unit(handle, timeout_ns);
}

int shmrw_sem_wait(shmrw_sem_t *sem)
{
    return shmrw_sem_wait_for(sem, SHMRW_FOREVER);
}

int shmrw_sem_trywait(shmrw_sem_t *sem)
{
    const int error = shmrw_sem_wait_for(sem, 0);
    return error == ETIMEDOUT ? EBUSY : error;
}

int shmrw_sem_post(shmrw_sem_t *sem)
{
    struct participant *taker = NULL;
    const int error = sem ? handle_post_unit(sem_handle(sem), &taker) : EINVAL;
    if (RARELY(taker)) {
        convoy_back_off(taker);
        handle_end_post(sem_handle(sem), taker);
    }
    return error;
}

int shmrw_sem_interrupt(shmrw_sem_t *sem)
{
    return shmrw_interrupt((shmrw_t *)sem);
}

/*
 * Units that living waiters are about to collect are not free. The waiters are counted before the
 * units: each takes its unit before it leaves, so none is missed.
 */
int shmrw_sem_value(shmrw_sem_t *sem, unsigned *value)
{
    if (!sem || !value)
        return EINVAL;
    struct segment *segment = &sem_handle(sem)->segment;
    if (segment_removed(segment))
        return EIDRM;
    const int cancel = cancel_disable();
    const unsigned high_water = segment_high_water(segment);
    unsigned waiters = 0;
    *value = segment_units_beyond(segment, 0);
    for (unsigned i = 0; *value > 0 && i < high_water; i++) {
        waiters += segment->shared->slots[i].word && slot_is_owned(segment, i);
        *value = segment_units_beyond(segment, waiters);
    }
    cancel_restore(cancel);
    return 0;
}
