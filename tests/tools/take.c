/*
 * take STEP...: a user of the library, for the tests of shmrw(1). It carries out the steps in order
 * and then stays until it is killed. A step that names a lock opens a new handle on $LOCK<NAME>.
 *
 *   open:NAME read:NAME write:NAME   what they say
 *   timed:NAME                       a write with a long timeout
 *   limit2:NAME                      a read with a limit of 2
 *   tries:NAME                       tries to write, again and again
 *   semaphore:NAME                   waits at a semaphore that has no units
 *   upgrade unlock                   the last lock
 *   thread                           starts a thread that does nothing
 *   touch:FILE await:FILE            creates the file, or waits until it exists
 */
#include "fixture.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define LIFETIME_SECONDS 100

static void *do_nothing(void *unused)
{
    pause();
    return unused;
}

static bool is(const char *step, const char *verb)
{
    return strcspn(step, ":") == strlen(verb) && strncmp(step, verb, strlen(verb)) == 0;
}

static shmrw_t *use_lock(const char *step, const char *name)
{
    shmrw_t *lock = NULL;
    OK(shmrw_open(&lock, name, create_flags(), NULL));
    if (is(step, "read"))
        OK(shmrw_rdlock(lock));
    else if (is(step, "write"))
        OK(shmrw_wrlock(lock));
    else if (is(step, "timed"))
        OK(shmrw_wrlock_for(lock, SECONDS(LIFETIME_SECONDS)));
    else if (is(step, "limit2"))
        OK(shmrw_rdlock_limit(lock, 2, SHMRW_FOREVER));
    else if (is(step, "tries"))
        while (shmrw_trywrlock(lock) == EBUSY)
            continue;
    else
        CHECK(is(step, "open"));
    return lock;
}

static void wait_at_semaphore(const char *name)
{
    shmrw_sem_t *sem = NULL;
    OK(shmrw_sem_open(&sem, name, create_flags(), 0, NULL));
    OK(shmrw_sem_wait(sem));
}

int main(int argc, char **argv)
{
    alarm(LIFETIME_SECONDS);
    shmrw_t *last = NULL;
    for (int i = 1; i < argc; i++) {
        const char *step = argv[i];
        const char *operand = strchr(step, ':') ? strchr(step, ':') + 1 : "";
        char name[SHMRW_NAME_MAX + 1];
        (void)snprintf(name, sizeof name, "%s%s", lock_name(), operand);
        pthread_t thread;
        if (is(step, "thread"))
            OK(pthread_create(&thread, NULL, do_nothing, NULL));
        else if (is(step, "touch"))
            CHECK(close(creat(operand, 0600)) == 0);
        else if (is(step, "await"))
            AWAIT(access(operand, F_OK) == 0);
        else if (is(step, "upgrade"))
            OK(shmrw_upgrade(last, SHMRW_FOREVER));
        else if (is(step, "unlock"))
            OK(shmrw_unlock(last));
        else if (is(step, "semaphore"))
            wait_at_semaphore(name);
        else
            last = use_lock(step, name);
    }
    pause();
    return 0;
}
