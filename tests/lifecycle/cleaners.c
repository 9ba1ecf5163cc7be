/* Cleaners that delete old files from /dev/shm, but spare those under flock(2). */
#include "actor.h"
#include "host_objects.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/shm.h>
#include <unistd.h>

/* As systemd-tmpfiles does before it deletes. Returns the descriptor, or -1 if it is in use. */
static int begin_cleaning(void)
{
    const int fd = open(lockfile_path(), O_RDONLY | O_CLOEXEC);
    CHECK(fd >= 0);
    if (flock(fd, LOCK_EX | LOCK_NB) == 0)
        return fd;
    EXPECT(errno, EWOULDBLOCK);
    CHECK(close(fd) == 0);
    return -1;
}

static int close_descriptors(shmrw_t *lock)
{
    (void)lock;
    for (int fd = STDERR_FILENO + 1; fd < 64; fd++)
        close(fd);
    return 0;
}

static void open_lock_is_spared(void)
{
    struct actor *users[] = {actor_start(0), actor_start(0)};
    EQUAL(begin_cleaning(), -1);
    OK(actor_do(users[0], shmrw_close));
    OK(actor_do(users[1], close_descriptors));
    EQUAL(begin_cleaning(), -1);
    actor_kill(users[1]);
    CHECK(begin_cleaning() >= 0);
}

static int open_and_hold(shmrw_t *unused)
{
    (void)unused;

    return shmrw_wrlock(open_lock(0, NULL));
}

/*
 * The opener starts while the cleaner is about to delete. If the test is held up for so long that
 * the opener ignores the cleaner, that round shows nothing.
 */
static void opener_avoids_file_being_deleted(void)
{
    for (bool shown = false; !shown;) {
        struct actor *opener = actor_fork(NULL);
        OK(shmrw_close(open_lock(0, NULL)));
        const struct parts parts = find_parts();
        const int cleaner = begin_cleaning();
        CHECK(cleaner >= 0);
        const int64_t began = now();
        actor_begin(opener, open_and_hold);
        sleep_for(MILLISECONDS(20));
        CHECK(unlink(lockfile_path()) == 0 && close(cleaner) == 0);
        shown = now() - began < MILLISECONDS(200);
        OK(actor_result(opener));
        if (find_sysv_segment(&parts) >= 0)
            CHECK(shmctl(find_sysv_segment(&parts), IPC_RMID, NULL) == 0);
        if (shown)
            EXPECT(actor_do(actor_start(0), shmrw_trywrlock), EBUSY);
        actor_kill(opener);
        shmrw_unlink(lock_name(), SHMRW_FORCE);
    }
}

static void lasting_flock_does_not_block(void)
{
    OK(shmrw_close(open_lock(0, NULL)));
    CHECK(begin_cleaning() >= 0);
    OK(actor_do(actor_fork(NULL), open_and_hold));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(open_lock_is_spared),
        SCENARIO(opener_avoids_file_being_deleted),
        SCENARIO(lasting_flock_does_not_block),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
