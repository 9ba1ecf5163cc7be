/* Many processes at full speed. */
#include "scenarios.h"
#include "waiter.h"

#define PROCESSES 6
#define UNITS     3
#define ROUNDS    1000
#define PASSES    600

/* How long a try waits for a call that is under way: see shmrw_sem_wait(3). */
#define GRACE MILLISECONDS(250)

struct tally {
    atomic_int arrivals;
    atomic_int holders;
};

static void run_crowd(unsigned units, void (*work)(shmrw_sem_t *, struct tally *))
{
    shmrw_sem_t *sem = open_semaphore(0, units);
    struct tally *tally = shared_memory(sizeof *tally);
    pid_t children[PROCESSES];
    for (int i = 0; i < PROCESSES; i++) {
        children[i] = fork_child();
        if (!children[i]) {
            tally->arrivals++;
            AWAIT(tally->arrivals == PROCESSES);
            work(sem, tally);
            _exit(0);
        }
    }
    for (int i = 0; i < PROCESSES; i++)
        EQUAL(reap(children[i]), 0);
    EQUAL(free_units(sem), units);
    OK(shmrw_sem_close(sem));
}

static void use_unit(shmrw_sem_t *sem, struct tally *tally, int units, bool lingers)
{
    CHECK(++tally->holders <= units);
    if (lingers)
        sleep_for(20000);
    tally->holders--;
    OK(shmrw_sem_post(sem));
}

static void take_and_return(shmrw_sem_t *sem, struct tally *tally)
{
    static const int64_t timeouts[] = {SHMRW_FOREVER, 0, 1000, SHMRW_FOREVER, 50000};
    for (size_t round = 0; round < ROUNDS; round++) {
        const int64_t timeout = timeouts[round % COUNT_OF(timeouts)];
        const int result = shmrw_sem_wait_for(sem, timeout);
        if (result == ETIMEDOUT && timeout != SHMRW_FOREVER)
            continue;
        OK(result);
        use_unit(sem, tally, UNITS, round % 4 == 0);
    }
}

void conservation(void)
{
    run_crowd(UNITS, take_and_return);
}

/* There is a unit for each, so a try may fail only after it has waited out a stalled rival. */
static void try_among_rivals(shmrw_sem_t *sem, struct tally *tally)
{
    for (const int64_t end = now() + MILLISECONDS(100); now() < end;) {
        const int64_t start = now();
        const int result = shmrw_sem_trywait(sem);
        if (result == EBUSY && now() - start >= GRACE)
            continue;
        OK(result);
        use_unit(sem, tally, PROCESSES, false);
    }
}

void racing_tries(void)
{
    run_crowd(PROCESSES, try_among_rivals);
}

/* A waiter that missed a post finds it after 100 ms. Missing most of them exceeds the limit. */
void relay(void)
{
    shmrw_sem_t *sem = open_semaphore(0, 0);
    atomic_int *taken = shared_memory(sizeof *taken);
    const pid_t child = fork_child();
    if (!child) {
        for (; *taken < PASSES; ++*taken)
            OK(shmrw_sem_wait(sem));
        _exit(0);
    }
    const int64_t limit = now() + SECONDS(40);
    for (int posted = 1; posted <= PASSES; posted++) {
        OK(shmrw_sem_post(sem));
        AWAIT(*taken == posted);
        CHECK(now() < limit);
    }
    OK(result_of(child));
    OK(shmrw_sem_close(sem));
}
