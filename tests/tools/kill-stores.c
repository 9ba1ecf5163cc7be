/* Kills `shmrw-writer $LOCK -` at moments spread over the time for which it holds the lock. */
#include "fixture.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#define CAPACITY ((size_t)2 << 20)

/* Kills of a holder that must be seen to leave the old value, and as many the new. */
#define KILLS_EACH_WAY 4

/* Two values, which differ in length and in every byte. */
static const size_t sizes[] = {CAPACITY, CAPACITY - 100000};
static char *values[2];
static int files[2];

static void make_values(void)
{
    for (int i = 0; i < 2; i++) {
        values[i] = shared_memory(sizes[i]);
        memset(values[i], 'a' + i, sizes[i]);
        files[i] = open(i ? "b" : "a", O_RDWR | O_CREAT, 0600);
        EQUAL(write(files[i], values[i], sizes[i]), sizes[i]);
    }
}

/* Gives a storer that has been let go, and will take the lock as soon as it runs. */
static pid_t start_store(shmrw_t *lock, int which)
{
    OK(shmrw_rdlock(lock));
    const pid_t storer = fork_child();
    if (storer == 0) {
        CHECK(lseek(files[which], 0, SEEK_SET) == 0 && dup2(files[which], STDIN_FILENO) == 0);
        execlp("shmrw-writer", "shmrw-writer", lock_name(), "-", (char *)NULL);
        FAIL("cannot run shmrw-writer");
    }
    AWAIT(is_waiting(storer));
    OK(shmrw_unlock(lock));
    while (is_waiting(storer))
        continue;
    return storer;
}

static int stored_value(shmrw_t *lock)
{
    OK(shmrw_rdlock(lock));
    size_t size = 0;
    const char *bytes = shmrw_data(lock, &size);
    const int which = size == sizes[1];
    CHECK(size == sizes[which] && memcmp(bytes, values[which], size) == 0);
    OK(shmrw_unlock(lock));
    return which;
}

int main(void)
{
    make_values();
    shmrw_t *lock = open_lock(0, &(struct shmrw_options){.data_capacity = CAPACITY});
    OK(shmrw_store(lock, values[0], sizes[0], SHMRW_FOREVER));

    /* The delay hunts for the commit: it grows after a kill before that, and shrinks after one
     * past. */
    int64_t delay = MILLISECONDS(1);
    unsigned kills[2] = {0};
    const int64_t limit = now() + SECONDS(60);
    for (int old = 0; kills[0] < KILLS_EACH_WAY || kills[1] < KILLS_EACH_WAY;) {
        CHECK(now() < limit);
        const pid_t storer = start_store(lock, !old);
        sleep_for(delay);
        CHECK(kill(storer, SIGKILL) == 0);
        reap(storer);
        const bool died_holding = is_holding(storer);
        const bool replaced = stored_value(lock) != old;
        kills[replaced] += died_holding;
        delay = replaced ? delay * 2 / 3 : delay * 3 / 2 + 100000;
        old ^= replaced;
    }
    OK(shmrw_close(lock));
    return 0;
}
