/*
 * take STEP...: a user of the library, for the tests of shmrw(1). It carries out the steps in order
 * and then stays until it is killed. A step that names a lock opens a new handle on $LOCK<NAME>.
 *
 *   open:NAME read:NAME write:NAME   what they say
 *   timed:NAME                       a write with a long timeout
 *   limit2:NAME                      a read with a limit of 2
 *   tries:NAME                       tries to write, again and again
 *   semaphore:NAME                   waits at a semaphore that has no units
 *   anonymous                        opens a lock that has no name, and 16 stripes
 *   write-stripe:KEY read-stripe:KEY of the last lock
 *   upgrade unlock                   the last lock
 *   thread                           starts a thread that does nothing
 *   fork STEP... parent              a child carries out the steps between, and ends with its
 * parent touch:FILE await:FILE            creates the file, or waits until it exists
 */
#include "fixture.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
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

/* Returns the step after which this process goes on. */
static int fork_at(int step, char **argv)
{
    const pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0)
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    while (child > 0 && !is(argv[step], "parent"))
        step++;
    return step;
}

int main(int argc, char **argv)
{
    alarm(LIFETIME_SECONDS);
    shmrw_t *last = NULL;
    for (int i = 1; i < argc && !is(argv[i], "parent"); i++) {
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
        else if (is(step, "fork"))
            i = fork_at(i, argv);
        else if (is(step, "anonymous"))
            OK(shmrw_open(&last, NULL, SHMRW_ANONYMOUS, &(struct shmrw_options){.stripes = 16}));
        else if (is(step, "write-stripe"))
            OK(shmrw_wrlock(shmrw_stripe(last, strtoull(operand, NULL, 10))));
        else if (is(step, "read-stripe"))
            OK(shmrw_rdlock(shmrw_stripe(last, strtoull(operand, NULL, 10))));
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
