/* In each run, every process makes a few random calls. */
#include "harness.h"

#include "check.h"

#include <errno.h>
#include <shmrw.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define CALLS 3
#define FLAGS (SHMRW_CREATE | SHMRW_NOYIELD)

/* So that a run crosses ticket 256, whose writer prunes the list of readers. */
#define EARLIER_WRITES 254

/* In nanoseconds. It is over once a sleep has timed out. */
#define SHORT_TIMEOUT 1

static char name[32];
static const struct shmrw_options few_slots = {.slots = 16};
static shmrw_t *locks[PROCESSES];
static shmrw_sem_t *semaphores[PROCESSES];

/* Who is inside, by variable. Relacy finds most faults as a race, but not those that meet late. */
static struct inside {
    unsigned readers, limited_readers, writers;
} inside[GUARDED];

static void read_guarded(unsigned variable)
{
    inside[variable].readers++;
    relacy_require(!inside[variable].writers, "no reader beside a writer");
    relacy_read(variable);
    relacy_pause();
    inside[variable].readers--;
}

static void write_guarded(unsigned variable)
{
    relacy_require(!inside[variable].writers++ && !inside[variable].readers, "a writer is alone");
    relacy_increment(variable);
    relacy_pause();
    inside[variable].writers--;
}

static int64_t some_timeout(void)
{
    const bool finite = relacy_random(6) == 0;
    system_set_deadline(finite);
    return finite ? (int64_t)relacy_random(2) * SHORT_TIMEOUT : SHMRW_FOREVER;
}

static bool acquired(int result)
{
    relacy_require(result == 0 || result == ETIMEDOUT || result == EBUSY, "no other error");
    return result == 0;
}

static void unlock(shmrw_t *lock)
{
    relacy_require(shmrw_unlock(lock) == 0, "an unlock succeeds");
}

static void read_and_perhaps_upgrade(shmrw_t *lock, unsigned variable)
{
    if (!acquired(shmrw_rdlock_for(lock, some_timeout())))
        return;
    read_guarded(variable);
    if (relacy_random(4) == 0)
        (acquired(shmrw_upgrade(lock, some_timeout())) ? write_guarded : read_guarded)(variable);
    unlock(lock);
}

static void write_and_perhaps_downgrade(shmrw_t *lock, unsigned variable)
{
    if (!acquired(shmrw_wrlock_for(lock, some_timeout())))
        return;
    write_guarded(variable);
    if (relacy_random(4) == 0 && acquired(shmrw_downgrade(lock)))
        read_guarded(variable);
    unlock(lock);
}

static void read_with_limit(shmrw_t *lock, unsigned variable)
{
    if (!acquired(shmrw_rdlock_limit(lock, 1, some_timeout())))
        return;
    relacy_require(!inside[variable].limited_readers++, "the limit holds");
    read_guarded(variable);
    inside[variable].limited_readers--;
    unlock(lock);
}

static void make_random_call(shmrw_t *lock, unsigned variable)
{
    const unsigned choice = relacy_random(8);
    if (choice < 4)
        read_and_perhaps_upgrade(lock, variable);
    else if (choice < 7)
        write_and_perhaps_downgrade(lock, variable);
    else
        read_with_limit(lock, variable);
}

static void use_lock(unsigned process)
{
    for (int i = 0; i < CALLS; i++)
        make_random_call(locks[process], 0);
}

/* A slot goes from queue to queue. Variable 0 is the lock's, and the others are its stripes'. */
static void use_stripes(unsigned process)
{
    shmrw_t *lock = locks[process];
    for (int i = 0; i < CALLS; i++) {
        const unsigned variable = relacy_random(GUARDED);
        make_random_call(variable ? shmrw_stripe(lock, variable) : lock, variable);
    }
}

/* A table that the first process also resizes. The others hold two slots at once. */
static void use_table(unsigned process)
{
    shmrw_t *lock = locks[process];
    for (int i = 0; i < CALLS - 1; i++) {
        system_set_deadline(false);
        const bool resizes = process == 0 && relacy_random(2);
        acquired(resizes ? shmrw_wrlock(lock) : shmrw_rdlock(lock));
        if (resizes)
            write_guarded(1);
        else
            make_random_call(shmrw_stripe(lock, 1), 1);
        unlock(lock);
    }
}

/* The first process follows the value until it has seen one write by each of the others. */
static void follow_changes(unsigned process)
{
    shmrw_t *lock = locks[process];
    if (process > 0) {
        acquired(shmrw_wrlock(lock));
        write_guarded(0);
        unlock(lock);
        return;
    }
    uint64_t version = 0;
    for (unsigned seen = 0; seen < PROCESSES - 1; unlock(lock)) {
        acquired(shmrw_wait_change(lock, &version, SHMRW_FOREVER));
        acquired(shmrw_rdlock(lock));
        seen = relacy_read(0);
    }
}

static void use_semaphore(unsigned process)
{
    for (int i = 0; i < CALLS; i++) {
        if (acquired(shmrw_sem_wait_for(semaphores[process], some_timeout()))) {
            write_guarded(0);
            acquired(shmrw_sem_post(semaphores[process]));
        }
    }
}

/* Leaves one process listed as a reader, and the others not. */
static void wear_in(shmrw_t *lock)
{
    for (int i = 0; i < EARLIER_WRITES; i++)
        CHECK(shmrw_wrlock(lock) == 0 && shmrw_unlock(lock) == 0);
    CHECK(shmrw_rdlock(lock) == 0 && shmrw_unlock(lock) == 0);
}

static void open_lock(void)
{
    for (unsigned i = 0; i < PROCESSES; i++)
        OK(shmrw_open(&locks[i], name, FLAGS, &few_slots));
    wear_in(locks[0]);
}

/* The first two share a handle, and meet in its two slots. */
static void open_for_threads(void)
{
    OK(shmrw_open(&locks[0], name, FLAGS | SHMRW_THREADS, &few_slots));
    OK(shmrw_open(&locks[2], name, FLAGS, &few_slots));
    locks[1] = locks[0];
    for (unsigned i = 0; i < 4; i++) {
        system_act_as_thread(i % 2);
        OK(i < 2 ? shmrw_rdlock(locks[0]) : shmrw_unlock(locks[0]));
    }
}

static void open_stripes(void)
{
    const struct shmrw_options options = {few_slots.slots, .stripes = GUARDED - 1};
    for (unsigned i = 0; i < PROCESSES; i++)
        OK(shmrw_open(&locks[i], name, FLAGS, &options));
}

/* A slot cannot be claimed within a run, since the kernel would not forget it. */
static void open_table(void)
{
    open_stripes();
    for (unsigned i = 0; i < PROCESSES; i++) {
        shmrw_t *stripe = shmrw_stripe(locks[i], 1);
        CHECK(shmrw_rdlock(locks[i]) == 0 && shmrw_rdlock(stripe) == 0);
        CHECK(shmrw_unlock(stripe) == 0 && shmrw_unlock(locks[i]) == 0);
    }
}

static void open_semaphore(void)
{
    for (unsigned i = 0; i < PROCESSES; i++)
        OK(shmrw_sem_open(&semaphores[i], name, FLAGS, 1, &few_slots));
}

static const struct {
    const char *name;
    void (*prepare)(void);
    void (*run)(unsigned process);
} scenarios[] =
    {
        {"lock", open_lock, use_lock},          {"threads", open_for_threads, use_lock},
        {"stripes", open_stripes, use_stripes}, {"table", open_table, use_table},
        {"change", open_lock, follow_changes},  {"semaphore", open_semaphore, use_semaphore},
},
  *chosen;

bool scenario_prepare(const char *wanted)
{
    for (chosen = scenarios; strcmp(chosen->name, wanted) != 0;)
        if (++chosen == scenarios + COUNT_OF(scenarios))
            return false;
    (void)snprintf(name, sizeof name, "weak-memory-%d", (int)getpid());
    chosen->prepare();

    /* The handles stay open, and nothing is left however the program ends. */
    char file[sizeof "/shmrw." + sizeof name];
    (void)snprintf(file, sizeof file, "/shmrw.%s", name);
    CHECK(shm_unlink(file) == 0);
    return true;
}

void scenario_begin_run(void)
{
    memset(inside, 0, sizeof inside);
}

void scenario_run(unsigned process)
{
    chosen->run(process);
}
