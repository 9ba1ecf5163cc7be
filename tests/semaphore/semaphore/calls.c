/* What each call returns. */
#include "scenarios.h"
#include "waiter.h"

#include <stdlib.h>
#include <string.h>

void counting(void)
{
    shmrw_sem_t *sem = open_semaphore(0, 4);
    EQUAL(free_units(sem), 4);
    OK(shmrw_sem_wait(sem));
    OK(shmrw_sem_trywait(sem));
    OK(shmrw_sem_wait_for(sem, 0));
    OK(shmrw_sem_wait_for(sem, -1));
    EQUAL(free_units(sem), 0);
    EXPECT(shmrw_sem_trywait(sem), EBUSY);
    EXPECT(shmrw_sem_wait_for(sem, 0), ETIMEDOUT);
    EXPECT(shmrw_sem_wait_for(sem, INT64_MIN), ETIMEDOUT);
    for (int i = 0; i < 6; i++)
        OK(shmrw_sem_post(sem));
    OK(shmrw_sem_close(sem));

    sem = open_semaphore(0, 99);
    EQUAL(free_units(sem), 6);
    struct shmrw_snapshot *taken = snapshot();
    EQUAL(taken->sem_value, 6);
    EQUAL(taken->flags, SHMRW_IS_SEMAPHORE | (create_flags() & SHMRW_SYSV ? SHMRW_IS_SYSV : 0));
    free(taken);
    OK(shmrw_sem_close(sem));
}

void bad_arguments(void)
{
    const char *name = lock_name();
    const int create = create_flags();
    shmrw_sem_t *sem = NULL;
    EXPECT(shmrw_sem_open(NULL, name, create, 0, NULL), EINVAL);
    EXPECT(shmrw_sem_open(&sem, NULL, create, 0, NULL), EINVAL);
    EXPECT(shmrw_sem_open(&sem, "a/b", create, 0, NULL), EINVAL);
    EXPECT(shmrw_sem_open(&sem, name, create | SHMRW_FORCE, 0, NULL), EINVAL);
    EXPECT(shmrw_sem_open(&sem, name, SHMRW_EXCL, 0, NULL), EINVAL);
    EXPECT(shmrw_sem_open(&sem, name, create, SHMRW_SEM_VALUE_MAX + 1U, NULL), EINVAL);
    EXPECT(shmrw_sem_open(&sem, name, create, 0, &(struct shmrw_options){.data_size = 1}), EINVAL);
    EXPECT(shmrw_sem_open(&sem, name, create, 0, &(struct shmrw_options){.data_capacity = 1}),
           EINVAL);
    EXPECT(shmrw_sem_unlink(name, SHMRW_CREATE), EINVAL);
    EXPECT(shmrw_sem_unlink(name, 0), ENOENT);
    CHECK(sem == NULL);

    unsigned value = 0;
    EXPECT(shmrw_sem_close(NULL), EINVAL);
    EXPECT(shmrw_sem_wait(NULL), EINVAL);
    EXPECT(shmrw_sem_trywait(NULL), EINVAL);
    EXPECT(shmrw_sem_wait_for(NULL, 1), EINVAL);
    EXPECT(shmrw_sem_post(NULL), EINVAL);
    EXPECT(shmrw_sem_value(NULL, &value), EINVAL);
    sem = open_semaphore(0, 0);
    EXPECT(shmrw_sem_value(sem, NULL), EINVAL);
    OK(shmrw_sem_close(sem));
}

void names_and_slots(void)
{
    const char *name = lock_name();
    char too_long[SHMRW_NAME_MAX + 2] = {0};
    memset(too_long, 'x', SHMRW_NAME_MAX + 1);
    shmrw_sem_t *sem = NULL;
    shmrw_sem_t *other = NULL;
    EXPECT(shmrw_sem_open(&sem, too_long, 0, 0, NULL), ENAMETOOLONG);
    EXPECT(shmrw_sem_open(&sem, name, 0, 0, NULL), ENOENT);
    OK(shmrw_sem_open(&sem, name, create_flags() | SHMRW_EXCL, 5,
                      &(struct shmrw_options){.slots = 1}));
    EXPECT(shmrw_sem_open(&other, name, create_flags() | SHMRW_EXCL, 0, NULL), EEXIST);
    EXPECT(shmrw_sem_open(&other, name, 0, 0, NULL), EUSERS);
    EXPECT(shmrw_sem_unlink(name, 0), EBUSY);
    OK(shmrw_sem_close(sem));
    OK(shmrw_sem_unlink(name, 0));
    EXPECT(shmrw_sem_open(&sem, name, 0, 0, NULL), ENOENT);

    sem = open_semaphore(0, 2);
    EQUAL(free_units(sem), 2);
    OK(shmrw_sem_close(sem));
}

void overflow(void)
{
    shmrw_sem_t *sem = open_semaphore(0, SHMRW_SEM_VALUE_MAX);
    EXPECT(shmrw_sem_post(sem), EOVERFLOW);
    EQUAL(free_units(sem), SHMRW_SEM_VALUE_MAX);
    OK(shmrw_sem_wait(sem));
    OK(shmrw_sem_post(sem));
    EXPECT(shmrw_sem_post(sem), EOVERFLOW);
    EQUAL(free_units(sem), SHMRW_SEM_VALUE_MAX);
    OK(shmrw_sem_close(sem));
}

void wrong_kind(void)
{
    const char *name = lock_name();
    shmrw_sem_t *sem = NULL;
    shmrw_t *lock = open_lock(0, NULL);
    OK(shmrw_close(lock));
    EXPECT(shmrw_sem_open(&sem, name, 0, 0, NULL), EPROTOTYPE);
    EXPECT(shmrw_sem_open(&sem, name, create_flags(), 0, NULL), EPROTOTYPE);
    EXPECT(shmrw_sem_unlink(name, SHMRW_FORCE), EPROTOTYPE);
    OK(shmrw_unlink(name, 0));

    sem = open_semaphore(0, 3);
    EXPECT(shmrw_open(&lock, name, 0, NULL), EPROTOTYPE);
    EXPECT(shmrw_open(&lock, name, create_flags(), NULL), EPROTOTYPE);
    EXPECT(shmrw_unlink(name, SHMRW_FORCE), EPROTOTYPE);
    EQUAL(free_units(sem), 3);
    OK(shmrw_sem_close(sem));
}

void removal(void)
{
    shmrw_sem_t *sem = open_semaphore(0, 0);
    pid_t waiters[3];
    for (size_t i = 0; i < COUNT_OF(waiters); i++)
        waiters[i] = start_waiter(sem, SHMRW_FOREVER);
    OK(shmrw_sem_unlink(lock_name(), SHMRW_FORCE));
    for (size_t i = 0; i < COUNT_OF(waiters); i++)
        EXPECT(result_of(waiters[i]), EIDRM);

    shmrw_sem_t *successor = open_semaphore(0, 1);
    unsigned value = 0;
    EXPECT(shmrw_sem_post(sem), EIDRM);
    EXPECT(shmrw_sem_wait(sem), EIDRM);
    EXPECT(shmrw_sem_trywait(sem), EIDRM);
    EXPECT(shmrw_sem_value(sem, &value), EIDRM);
    OK(shmrw_sem_close(sem));
    EQUAL(free_units(successor), 1);

    OK(shmrw_sem_unlink(lock_name(), SHMRW_FORCE));
    EXPECT(shmrw_sem_wait(successor), EIDRM);
    OK(shmrw_sem_close(successor));
}
