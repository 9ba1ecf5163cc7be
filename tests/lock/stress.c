/* Processes that lock as fast as they can, and count who is inside with them. */
#include "fixture.h"

#include <sched.h>
#include <stdatomic.h>
#include <unistd.h>

#define PROCESSES 8

struct room {
    atomic_int ready;
    atomic_int readers;
    atomic_int writers;
};

static void visit(shmrw_t *lock, struct room *room, bool writes, bool lingers)
{
    OK(writes ? shmrw_wrlock(lock) : shmrw_rdlock(lock));
    atomic_int *own_side = writes ? &room->writers : &room->readers;
    ++*own_side;
    long *total = shmrw_data(lock, NULL);
    const long before = *total;
    if (lingers)
        sched_yield();
    EQUAL(room->writers, writes);
    if (writes) {
        EQUAL(room->readers, 0);
        *total = before + 1;
    }
    --*own_side;
    OK(shmrw_unlock(lock));
}

static void run_crowd(int flags, int rounds)
{
    shmrw_t *lock = open_lock(flags, &(struct shmrw_options){.data_size = sizeof(long)});
    struct room *room = shared_memory(sizeof *room);
    pid_t children[PROCESSES];
    for (int i = 0; i < PROCESSES; i++) {
        children[i] = fork_child();
        if (children[i])
            continue;
        room->ready++;
        AWAIT(room->ready == PROCESSES);
        for (int round = 0; round < rounds; round++)
            visit(lock, room, (round + i) % 4 == 0, round % 997 == 0);
        _exit(0);
    }
    for (int i = 0; i < PROCESSES; i++)
        EQUAL(reap(children[i]), 0);
    EQUAL(*(const long *)shmrw_data(lock, NULL), PROCESSES * rounds / 4);
    OK(shmrw_close(lock));
}

static void stepping_aside(void)
{
    run_crowd(0, 20000);
}

static void in_convoy(void)
{
    run_crowd(SHMRW_NOYIELD, 6000);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {SCENARIO(stepping_aside), SCENARIO(in_convoy)};
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
