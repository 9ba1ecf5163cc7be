/* The flags and options of shmrw_open, and creators that race. */
#include "actor.h"
#include "host_objects.h"

#include <pthread.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <unistd.h>

/* Gives the result of an open, and leaves no handle. */
static int try_open(int flags, struct shmrw_options options)
{
    shmrw_t *lock = NULL;
    const int result = shmrw_open(&lock, lock_name(), flags, &options);
    if (result == 0)
        OK(shmrw_close(lock));
    else
        CHECK(lock == NULL);
    return result;
}

#define TRY_OPEN(flags, ...) try_open(flags, (struct shmrw_options){__VA_ARGS__})

static void create_and_excl(void)
{
    EXPECT(TRY_OPEN(0, 0), ENOENT);
    EXPECT(TRY_OPEN(SHMRW_SYSV, 0), ENOENT);
    OK(TRY_OPEN(create_flags() | SHMRW_EXCL, 0));
    EXPECT(TRY_OPEN(SHMRW_CREATE | SHMRW_EXCL, 0), EEXIST);
    EXPECT(TRY_OPEN(SHMRW_CREATE | SHMRW_EXCL | SHMRW_SYSV, 0), EEXIST);
    OK(TRY_OPEN(0, 0));
    const struct parts parts = find_parts();
    EQUAL(find_sysv_segment(&parts) >= 0, (create_flags() & SHMRW_SYSV) != 0);
}

static void defaults(void)
{
    const struct shmrw_options *const ways[] = {NULL, &(struct shmrw_options){0}};
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        OK(shmrw_close(open_lock(0, ways[i])));
        const struct shmrw_snapshot status = status_now();
        EQUAL(status.slots, 4096);
        EQUAL(status.mode, 0600);
        EQUAL(status.group, getegid());
        EQUAL(status.data_size, 0);
        EQUAL(status.data_capacity, 0);
        OK(shmrw_unlink(lock_name(), 0));
    }
    OK(TRY_OPEN(create_flags(), .data_size = 77));
    EQUAL(status_now().data_size, 77);
    EQUAL(status_now().data_capacity, 77);
}

static mode_t mode_of(const char *path)
{
    struct stat file;
    CHECK(stat(path, &file) == 0);
    return file.st_mode & 07777;
}

static void expect_mode_everywhere(mode_t mode)
{
    const struct parts parts = find_parts();
    EQUAL(mode_of(lockfile_path()), mode);
    AWAIT(count_wake_sems(&parts) == 1);
    glob_t wake_sems = list_wake_sems(&parts);
    EQUAL(mode_of(wake_sems.gl_pathv[0]), mode);
    globfree(&wake_sems);
    if (create_flags() & SHMRW_SYSV) {
        struct shmid_ds segment;
        CHECK(shmctl(find_sysv_segment(&parts), IPC_STAT, &segment) == 0);
        EQUAL(segment.shm_perm.mode & 0777, mode);
    }
}

static void mode_ignores_the_umask(void)
{
    const mode_t cases[][2] = {{0666, 077}, {0660, 0777}, {0644, 027}, {0600, 0}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        umask(cases[i][1]);
        shmrw_t *lock = open_lock(0, &(struct shmrw_options){.mode = cases[i][0]});
        EQUAL(umask(cases[i][1]), cases[i][1]);
        OK(shmrw_wrlock(lock));
        struct actor *waiter = actor_waiting(shmrw_rdlock);
        expect_mode_everywhere(cases[i][0]);
        actor_kill(waiter);
        OK(shmrw_close(lock));
        OK(shmrw_unlink(lock_name(), 0));
    }
}

static void options_count_at_creation_only(void)
{
    OK(TRY_OPEN(create_flags(), .slots = SHMRW_SLOTS_MAX, .mode = 0640, .data_size = 10,
                .data_capacity = 100));
    OK(TRY_OPEN(create_flags(), .slots = 1, .mode = 0666, .data_size = 5, .data_capacity = 50));
    OK(TRY_OPEN(0, .data_size = 10, .data_capacity = 100, .group = 12345));
    for (int flags = 0; flags <= SHMRW_CREATE; flags += SHMRW_CREATE) {
        EXPECT(TRY_OPEN(flags, .data_size = 11), ERANGE);
        EXPECT(TRY_OPEN(flags, .data_capacity = 101), ERANGE);
    }
    const struct shmrw_snapshot status = status_now();
    EQUAL(status.slots, 4096);
    EQUAL(status.mode, 0640);
    EQUAL(status.group, getegid());
    EQUAL(status.data_size, 10);
    EQUAL(status.data_capacity, 100);

    /* It is the value's present length that counts. */
    shmrw_t *lock = open_lock(0, NULL);
    OK(shmrw_store(lock, "twenty bytes of text", 20, 0));
    OK(TRY_OPEN(0, .data_size = 20));
    OK(shmrw_store(lock, NULL, 0, 0));
    EXPECT(TRY_OPEN(0, .data_size = 1), ERANGE);
    OK(shmrw_close(lock));
}

static void expect_nonsense_refused(void)
{
    const int create = create_flags();
    EXPECT(TRY_OPEN(create, .slots = SHMRW_SLOTS_MAX + 1), EINVAL);
    EXPECT(TRY_OPEN(create, .slots = (unsigned)-1), EINVAL);
    EXPECT(TRY_OPEN(create, .stripes = SHMRW_STRIPES_MAX + 1), EINVAL);
    EXPECT(TRY_OPEN(create, .mode = 04600), EINVAL);
    EXPECT(TRY_OPEN(create, .mode = 0400), EINVAL);
    EXPECT(TRY_OPEN(create, .data_size = 2, .data_capacity = 1), EINVAL);
    EXPECT(TRY_OPEN(create, .reserved[0] = 1), EINVAL);
    EXPECT(TRY_OPEN(create, .reserved[7] = 1), EINVAL);
    EXPECT(TRY_OPEN(SHMRW_EXCL, 0), EINVAL);

    const unsigned known = SHMRW_CREATE | SHMRW_EXCL | SHMRW_SYSV | SHMRW_INTERRUPTIBLE |
                           SHMRW_NOYIELD | SHMRW_THREADS | SHMRW_NOMARK;
    for (unsigned bit = 1; bit; bit <<= 1) {
        if (!(bit & known))
            EXPECT(TRY_OPEN(create | (int)bit, 0), EINVAL);
        if (bit != SHMRW_FORCE)
            EXPECT(shmrw_unlink(lock_name(), (int)bit), EINVAL);
    }
}

static void nonsense_is_refused(void)
{
    expect_nonsense_refused();
    EXPECT(TRY_OPEN(create_flags(), .data_size = SIZE_MAX), EINVAL);
    EXPECT(TRY_OPEN(create_flags(), .data_capacity = SIZE_MAX / 2 + 1), EINVAL);
    OK(TRY_OPEN(create_flags() | SHMRW_EXCL, 0)); /* nothing was made */
    expect_nonsense_refused();
}

#define RACERS 6
#define RACES  40

static struct race {
    pthread_barrier_t line;
    atomic_int creators;
} * race;

/* One racer wants the other kind of segment. */
static void run_race(int racer, bool exclusive)
{
    const struct shmrw_options options = {.data_size = sizeof(int)};
    const int flags = create_flags() ^ (racer == 1 ? SHMRW_SYSV : 0);
    shmrw_t *lock = NULL;
    pthread_barrier_wait(&race->line);
    const int result =
        shmrw_open(&lock, lock_name(), flags | (exclusive ? SHMRW_EXCL : 0), &options);
    race->creators += result == 0;
    if (exclusive && result == EEXIST)
        OK(shmrw_open(&lock, lock_name(), 0, NULL));
    else
        OK(result);
    OK(shmrw_wrlock(lock));
    ++*(int *)shmrw_data(lock, NULL);
    OK(shmrw_unlock(lock));
    pthread_barrier_wait(&race->line);
    EQUAL(*(const int *)shmrw_data(lock, NULL), RACERS);
    EQUAL(race->creators, exclusive ? 1 : RACERS);
    OK(shmrw_close(lock));
    pthread_barrier_wait(&race->line);
}

static void clear_track(void)
{
    const struct parts parts = find_parts();
    OK(shmrw_unlink(lock_name(), 0));
    CHECK(parts_are_gone(&parts));
    race->creators = 0;
}

static int run_races(shmrw_t *unused, int64_t racer)
{
    (void)unused;
    for (int i = 0; i < RACES; i++) {
        run_race((int)racer, i % 2);
        if (racer == 0)
            clear_track();
    }
    return 0;
}

static void racing_creators_get_one_lock(void)
{
    race = shared_memory(sizeof *race);
    pthread_barrierattr_t shared;
    OK(pthread_barrierattr_init(&shared));
    OK(pthread_barrierattr_setpshared(&shared, PTHREAD_PROCESS_SHARED));
    OK(pthread_barrier_init(&race->line, &shared, RACERS));
    struct actor *racers[RACERS];
    for (int i = 0; i < RACERS; i++) {
        racers[i] = actor_fork(NULL);
        actor_begin_for(racers[i], run_races, i);
    }
    for (int i = 0; i < RACERS; i++)
        OK(actor_result(racers[i]));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(create_and_excl),        SCENARIO(defaults),
        SCENARIO(mode_ignores_the_umask), SCENARIO(options_count_at_creation_only),
        SCENARIO(nonsense_is_refused),    SCENARIO(racing_creators_get_one_lock),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
