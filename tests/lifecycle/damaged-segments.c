/* The file under a lock's name, or the segment under its key, is damaged or not the library's. */
#include "fixture.h"
#include "host_objects.h"
#include "raw_segment.h"

#include <fcntl.h>
#include <inttypes.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <unistd.h>

#define NOBODY 65534

static const struct shmrw_options options = {.slots = 4, .data_size = 10, .data_capacity = 100};

static void check_unusable(int error)
{
    shmrw_t *lock = NULL;
    struct shmrw_snapshot *taken = NULL;
    EXPECT(shmrw_open(&lock, lock_name(), 0, NULL), error);
    EXPECT(shmrw_open(&lock, lock_name(), create_flags(), NULL), error);
    EXPECT(shmrw_status(&taken, lock_name()), error);
}

struct contents {
    struct stat file;
    char bytes[3 * LAYOUT_PAGE];
};

static void read_contents(struct contents *contents)
{
    memset(contents, 0, sizeof *contents);
    CHECK(lstat(lockfile_path(), &contents->file) == 0);
    if (!S_ISREG(contents->file.st_mode))
        return;
    const int fd = open(lockfile_path(), O_RDONLY);
    EQUAL(read(fd, contents->bytes, sizeof contents->bytes), contents->file.st_size);
    close(fd);
}

static void check_refused_untouched(void)
{
    struct contents before;
    struct contents after;
    shmrw_sem_t *sem = NULL;
    read_contents(&before);
    check_unusable(EPROTO);
    EXPECT(shmrw_sem_open(&sem, lock_name(), create_flags(), 1, NULL), EPROTO);
    EXPECT(shmrw_unlink(lock_name(), 0), EPROTO);
    EXPECT(shmrw_unlink(lock_name(), SHMRW_FORCE), EPROTO);
    read_contents(&after);
    EQUAL(after.file.st_ino, before.file.st_ino);
    EQUAL(after.file.st_size, before.file.st_size);
    CHECK(memcmp(after.bytes, before.bytes, sizeof after.bytes) == 0);
}

#define REFUSED_WITH(field, value)                                                                 \
    do {                                                                                           \
        struct header bad = good;                                                                  \
        bad.field = value;                                                                         \
        write_lockfile(&bad);                                                                      \
        printf("%s = %s\n", #field, #value);                                                       \
        check_refused_untouched();                                                                 \
    } while (0)

static void wrong_header(void)
{
    OK(shmrw_close(open_lock(0, &options)));
    const struct header good = read_lockfile();
    REFUSED_WITH(identity.magic[0], 'S');
    REFUSED_WITH(identity.magic[7], 1);
    REFUSED_WITH(identity.format, FORMAT_STRIPED); /* and no stripes */
    REFUSED_WITH(identity.format, FORMAT_STRIPED + 1);
    REFUSED_WITH(identity.format, 0);
    REFUSED_WITH(identity.sem_abi, LAYOUT_SEM_ABI | 3 << 16);
    REFUSED_WITH(identity.sem_abi, 0);
    REFUSED_WITH(identity.kind, 3);
    REFUSED_WITH(identity.backend, 3);
    REFUSED_WITH(identity.slots, 0);
    REFUSED_WITH(identity.slots, SHMRW_SLOTS_MAX + 1);
    REFUSED_WITH(identity.id, 0);
    REFUSED_WITH(identity.capacity, UINT64_MAX);
    REFUSED_WITH(identity.capacity, UINT64_C(1) << 63);
    REFUSED_WITH(identity.initial, options.data_capacity + 1);
    REFUSED_WITH(phase, 0);
    REFUSED_WITH(phase, PHASE_REMOVED + 1);
    if (good.identity.backend == BACKEND_SYSV)
        REFUSED_WITH(identity.key, IPC_PRIVATE);
    else
        REFUSED_WITH(identity.slots, SHMRW_SLOTS_MAX);
    write_lockfile(&good);
    OK(shmrw_unlink(lock_name(), 0));
}

static void cut_short(void)
{
    OK(shmrw_close(open_lock(0, &options)));
    const struct header good = read_lockfile();
    struct stat file;
    CHECK(stat(lockfile_path(), &file) == 0);
    const off_t lengths[] = {file.st_size - 1, LAYOUT_PAGE, sizeof good - 1, 8, 0};
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        if (lengths[i] >= file.st_size)
            continue;
        CHECK(truncate(lockfile_path(), lengths[i]) == 0);
        check_refused_untouched();
    }
    write_lockfile(&good); /* so that the teardown finds the segment */
}

/* Whatever the test has put under the name. */
static void refused(void)
{
    check_refused_untouched();
}

static void empty_file_as_wake_sem(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    size_t size = 0;
    segment_of(lock, &size)->slots[0].sem_token = 1;
    OK(shmrw_close(lock));
    char paths[2][64];
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        (void)snprintf(paths[i], sizeof paths[i], "/dev/shm/%sshmrw-%016" PRIx64 "-00000001",
                       i ? "sem." : "", read_lockfile().identity.id);
        CHECK(mknod(paths[i], S_IFREG | 0600, 0) == 0);
    }
    OK(shmrw_unlink(lock_name(), 0));
    /* Only one of the two is named as this C library names a semaphore. */
    EQUAL(unlink(paths[0]) + unlink(paths[1]), -1);
}

static void set_phase(uint32_t phase)
{
    struct header header = read_lockfile();
    header.phase = phase;
    write_lockfile(&header);
}

static void remover_stands_still(void)
{
    shmrw_t *lock = NULL;
    OK(shmrw_close(open_lock(0, NULL)));
    const int gate = hold_lockfile_byte(BYTE_REMOVER);
    set_phase(PHASE_REMOVED);
    EXPECT(shmrw_open(&lock, lock_name(), 0, NULL), ENOENT);
    EXPECT(shmrw_open(&lock, lock_name(), create_flags(), NULL), EBUSY);
    close(gate);
    OK(shmrw_close(open_lock(SHMRW_EXCL, NULL)));
}

/* System V */

struct vacated {
    key_t key;
    size_t size;
};

/* Makes a lock, and takes its segment away as ipcrm would. */
static struct vacated vacate_key(void)
{
    OK(shmrw_close(open_lock(SHMRW_SYSV, &options)));
    const key_t key = read_lockfile().identity.key;
    const int shmid = shmget(key, 0, 0);
    struct shmid_ds status;
    CHECK(shmctl(shmid, IPC_STAT, &status) == 0 && shmctl(shmid, IPC_RMID, NULL) == 0);
    return (struct vacated){key, status.shm_segsz};
}

static void segment_gone(void)
{
    vacate_key();
    check_unusable(EIDRM);
    OK(shmrw_unlink(lock_name(), 0));
    OK(shmrw_close(open_lock(SHMRW_SYSV | SHMRW_EXCL, NULL)));
}

static void segment_not_yet_made(void)
{
    const struct vacated vacated = vacate_key();
    set_phase(PHASE_NEW);
    struct shmrw_snapshot *taken = snapshot();
    EQUAL(taken->data_size, options.data_size);
    free(taken);
    CHECK(shmget(vacated.key, 0, 0) < 0);
    shmrw_t *lock = NULL;
    OK(shmrw_open(&lock, lock_name(), 0, NULL));
    OK(shmrw_trywrlock(lock));
    OK(shmrw_close(lock));
}

static void check_segment_spared(key_t key, size_t size, char filling, int error)
{
    const int shmid = shmget(key, size, IPC_CREAT | IPC_EXCL | 0600);
    char *bytes = shmat(shmid, NULL, 0);
    CHECK((intptr_t)bytes != -1);
    memset(bytes, filling, size);
    check_unusable(error);
    OK(shmrw_unlink(lock_name(), 0));
    EQUAL(shmget(key, 0, 0), shmid);
    CHECK(shmctl(shmid, IPC_RMID, NULL) == 0);
    CHECK(bytes[0] == filling && memcmp(bytes, bytes + 1, size - 1) == 0);
}

static void key_of_another(void)
{
    struct vacated vacated = vacate_key();
    check_segment_spared(vacated.key, vacated.size, 'x', EPROTO);
    vacated = vacate_key();
    check_segment_spared(vacated.key, vacated.size - LAYOUT_PAGE, 0, EPROTO);
}

/* Even the right size and id are no proof, since the lock file's owner may have copied them. */
static void key_of_another_user(void)
{
    const struct vacated vacated = vacate_key();
    struct header header = read_lockfile();
    memset(&header.identity.id, 'x', sizeof header.identity.id);
    write_lockfile(&header);
    CHECK(chown(lockfile_path(), NOBODY, NOBODY) == 0);
    check_segment_spared(vacated.key, vacated.size, 'x', EACCES);
}

static void other_ipc_namespace(void)
{
    vacate_key();
    set_phase(PHASE_NEW);
    const pid_t child = fork_child();
    if (child == 0) {
        shmrw_t *lock = NULL;
        CHECK(unshare(CLONE_NEWIPC) == 0);
        _exit(shmrw_open(&lock, lock_name(), create_flags(), NULL));
    }
    EXPECT(reap(child), EIDRM);
    OK(shmrw_close(open_lock(0, NULL)));
}

/* Run as pid 1 of a new namespace, in which /proc/1 is still the host's. */
static void proc_of_another_namespace(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    OK(shmrw_wrlock(lock));
    struct shmrw_snapshot *taken = snapshot();
    EQUAL(taken->queue[0].pid, 1);
    CHECK(strcmp(taken->queue[0].command, "damaged-segment") == 0);
    free(taken);
    OK(shmrw_close(lock));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(wrong_header),
        SCENARIO(cut_short),
        SCENARIO(refused),
        SCENARIO(empty_file_as_wake_sem),
        SCENARIO(remover_stands_still),
        SCENARIO(segment_gone),
        SCENARIO(segment_not_yet_made),
        SCENARIO(key_of_another),
        SCENARIO(key_of_another_user),
        SCENARIO(other_ipc_namespace),
        SCENARIO(proc_of_another_namespace),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
