/* A program to build for another C library or word size, and to run on one lock with this build. */
#include "fixture.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void print_abi(void)
{
#ifdef __GLIBC__
    printf("glibc %zu\n", 8 * sizeof(long));
#else
    printf("musl %zu\n", 8 * sizeof(long));
#endif
}

/* Holds the lock while $GUEST tries it. */
static void host(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    OK(shmrw_wrlock(lock));
    EQUAL(system("exec \"$GUEST\" guest"), 0); /* NOLINT(cert-env33-c): the test sets it */
    CHECK(is_holding(getpid()));
    OK(shmrw_close(lock));
    OK(shmrw_unlink(lock_name(), 0));
}

static void guest(void)
{
    shmrw_t *lock = NULL;
    struct shmrw_snapshot *taken = NULL;
    const int error = shmrw_open(&lock, lock_name(), create_flags(), NULL);
    EXPECT(shmrw_status(&taken, lock_name()), error);
    free(taken);
    if (error) {
        EXPECT(error, EPROTO);
        EXPECT(shmrw_unlink(lock_name(), SHMRW_FORCE), EPROTO);
    } else {
        EXPECT(shmrw_rdlock_for(lock, MILLISECONDS(1)), ETIMEDOUT);
        OK(shmrw_close(lock));
    }
    puts(error ? "refused" : "excluded");
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {SCENARIO(print_abi), SCENARIO(host), SCENARIO(guest)};
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
