/* Exclusion and arrival order: who gets in, with whom, and when. */
#include "actor.h"
#include "host_objects.h"

#include <ctype.h>
#include <string.h>
#include <unistd.h>

#define LINE_MAX_LENGTH 10

static void readers_overlap(void)
{
    struct actor *readers[] = {actor_holding(shmrw_rdlock), actor_holding(shmrw_tryrdlock),
                               actor_holding(shmrw_rdlock)};
    struct actor *writer = actor_start(0);
    CHECK(queue_is("RRR"));
    for (size_t i = 0; i < COUNT_OF(readers); i++) {
        EXPECT(actor_do(writer, shmrw_trywrlock), EBUSY);
        OK(actor_do(readers[i], shmrw_unlock));
    }
    OK(actor_do(writer, shmrw_trywrlock));
    EXPECT(actor_do(readers[0], shmrw_tryrdlock), EBUSY);
    EXPECT(actor_do(readers[0], shmrw_trywrlock), EBUSY);
}

/* Lets the front of the line in, sees that the rest stay out, and gives how many entered. */
static size_t admit_batch(struct actor *const *line, const char *order)
{
    const size_t batch = order[0] == 'w' ? 1 : strspn(order, "r");
    char expected[LINE_MAX_LENGTH + 1] = {0};
    for (size_t i = 0; order[i]; i++)
        expected[i] = (char)(i < batch ? toupper(order[i]) : order[i]);
    for (size_t i = 0; i < batch; i++)
        OK(actor_result(line[i]));
    for (size_t i = 0; i < batch; i++) {
        CHECK(queue_is(expected + i));
        for (size_t behind = batch; order[behind]; behind++)
            CHECK(actor_is_busy(line[behind]));
        OK(actor_do(line[i], shmrw_unlock));
    }
    return batch;
}

static void exact_order(void)
{
    static const char *const orders[] = {"wwwww", "rrrrr", "rwrwrw", "wrrwrrrwwr", "rrwwrrwrww"};
    /* They arrive in an order that has nothing to do with that of their slots. */
    struct actor *line[LINE_MAX_LENGTH];
    for (size_t i = 0; i < LINE_MAX_LENGTH; i++)
        line[i * 7 % LINE_MAX_LENGTH] = actor_start(0);
    struct actor *first_holder = actor_start(0);

    for (const char *const *order = orders; order < orders + COUNT_OF(orders); order++) {
        OK(actor_do(first_holder, shmrw_wrlock));
        for (size_t i = 0; (*order)[i]; i++)
            actor_queue(line[i], (*order)[i] == 'w' ? shmrw_wrlock : shmrw_rdlock);
        OK(actor_do(first_holder, shmrw_unlock));
        for (size_t front = 0; (*order)[front];)
            front += admit_batch(line + front, *order + front);
        CHECK(queue_is(""));
    }
}

static void reader_queues_behind_waiting_writer(void)
{
    struct actor *holder = actor_holding(shmrw_rdlock);
    struct actor *writer = actor_waiting(shmrw_wrlock);
    EXPECT(actor_do(actor_start(0), shmrw_tryrdlock), EBUSY);
    struct actor *reader = actor_waiting(shmrw_rdlock);
    OK(actor_do(holder, shmrw_unlock));
    OK(actor_result(writer));
    CHECK(queue_is("Wr"));
    OK(actor_pass(writer));
    OK(actor_result(reader));
}

/* Stopping the waiter prolongs the moment when nobody holds the lock but it is next. */
static void tries_never_overtake(void)
{
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *waiter = actor_waiting(shmrw_wrlock);
    actor_stop(waiter);
    OK(actor_do(holder, shmrw_unlock));
    EXPECT(actor_do(holder, shmrw_trywrlock), EBUSY);
    EXPECT(actor_do(holder, shmrw_tryrdlock), EBUSY);
    actor_continue(waiter);
    OK(actor_pass(waiter));

    OK(actor_do(holder, shmrw_wrlock));
    actor_queue(waiter, shmrw_rdlock);
    actor_stop(waiter);
    OK(actor_do(holder, shmrw_unlock));
    EXPECT(actor_do(holder, shmrw_trywrlock), EBUSY);
    OK(actor_do(holder, shmrw_tryrdlock)); /* no conflict, so no overtaking */
    actor_continue(waiter);
    OK(actor_result(waiter));
}

static int unlock_and_write(shmrw_t *lock)
{
    OK(shmrw_unlock(lock));
    return shmrw_wrlock(lock);
}

static void unlocker_goes_to_the_back(void)
{
    struct actor *pair[2] = {actor_holding(shmrw_wrlock)};
    pair[1] = actor_waiting(shmrw_wrlock);
    for (int round = 0; round < 20; round++) {
        actor_queue(pair[round % 2], unlock_and_write);
        OK(actor_result(pair[(round + 1) % 2]));
        CHECK(queue_is("Ww"));
    }
}

#define DUELS 3000

struct duel {
    atomic_int steps;
    atomic_int winners;
};

/* Spins, so that both start at the same instant if each has a processor. */
static void meet(atomic_int *steps, int count)
{
    ++*steps;
    for (int spins = 0; *steps < count; spins++)
        if (spins > 2000)
            sleep_for(1000);
}

static void fight_duels(struct duel *duels, action *on_odd_rounds, int handicap)
{
    shmrw_t *lock = open_lock(0, NULL);
    for (int round = 0; round < DUELS; round++) {
        struct duel *duel = &duels[round];
        meet(&duel->steps, 2);
        for (volatile int delay = handicap * round % 97; delay > 0; delay--)
            continue;
        const int result = round % 2 ? on_odd_rounds(lock) : shmrw_trywrlock(lock);
        CHECK(result == 0 || result == EBUSY);
        duel->winners += result == 0;
        meet(&duel->steps, 4);
        EQUAL(duel->winners, 1);
        if (result == 0)
            OK(shmrw_unlock(lock));
    }
    OK(shmrw_close(lock));
}

static void one_of_two_tries_wins(void)
{
    struct duel *duels = shared_memory(DUELS * sizeof *duels);
    const pid_t rival = fork_child();
    if (rival == 0) {
        fight_duels(duels, shmrw_tryrdlock, 1);
        _exit(0);
    }
    fight_duels(duels, shmrw_trywrlock, 7);
    EQUAL(reap(rival), 0);
}

/*
 * A case that those races seldom hit: the test's slot shows a reader in mid-call, who may yet
 * move behind the try and give up. If the try gave up too, neither would have the lock.
 */
static void try_waits_out_an_arrival(void)
{
    shmrw_t *lock = open_lock(0, NULL);
    struct actor *rival = actor_start(0);
    OK(shmrw_rdlock(lock));
    size_t size = 0;
    _Atomic uint64_t *word = &segment_of(lock, &size)->slots[0].word;
    *word = (*word & ~WORD_STAGE) | STAGE_ARRIVING;
    EXPECT(actor_do(rival, shmrw_trywrlock), EBUSY); /* it does not wait for ever */
    CHECK(rival->ended_at - rival->began_at > MILLISECONDS(100));

    actor_begin(rival, shmrw_trywrlock);
    sleep_for(MILLISECONDS(20));
    OK(shmrw_close(lock));
    OK(actor_result_unless_tired(rival, EBUSY));
}

/* Each reader stays until the next has asked, so an unfair lock would never be free. */
static void readers_cannot_starve_writer(void)
{
    struct actor *relay[] = {actor_holding(shmrw_rdlock), actor_start(0)};
    struct actor *writer = actor_start(0);
    for (int round = 0; round < 10; round++) {
        struct actor *leaving = relay[round % 2];
        struct actor *coming = relay[(round + 1) % 2];
        actor_queue(writer, shmrw_wrlock);
        actor_queue(coming, shmrw_rdlock);
        OK(actor_do(leaving, shmrw_unlock));
        OK(actor_pass(writer));
        OK(actor_result(coming));
    }
}

#define FLOODERS 4

struct flood {
    atomic_long entries;
    atomic_bool pausing;
    atomic_int paused;
};

static struct flood *flood;

/* Keeps the lock while the test counts, so that the count is that of one instant. */
__attribute__((noreturn)) static int keep_coming(shmrw_t *lock, int64_t writes)
{
    for (;;) {
        OK(writes ? shmrw_wrlock(lock) : shmrw_rdlock(lock));
        flood->entries++;
        sleep_for(100000);
        if (flood->pausing) {
            flood->paused++;
            AWAIT(!flood->pausing);
            flood->paused--;
        }
        OK(shmrw_unlock(lock));
    }
}

static void cross_flood(bool of_writers)
{
    flood = shared_memory(sizeof *flood);
    for (int i = 0; i < FLOODERS; i++)
        actor_begin_for(actor_start(0), keep_coming, of_writers);
    struct actor *lone = actor_start(0);
    for (int round = 0; round < 10; round++) {
        const long earlier = flood->entries;
        AWAIT(flood->entries > earlier + FLOODERS);
        flood->pausing = true;
        AWAIT(flood->paused > 0 && queue_is(of_writers ? "Wwww" : "RRRR"));
        actor_queue(lone, of_writers ? shmrw_rdlock : shmrw_wrlock);
        const long on_arrival = flood->entries;
        flood->pausing = false;
        OK(actor_result(lone));
        CHECK(flood->entries - on_arrival < FLOODERS);
        OK(actor_pass(lone));
    }
}

static void flood_of_readers(void)
{
    cross_flood(false);
}

static void flood_of_writers(void)
{
    cross_flood(true);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(readers_overlap),
        SCENARIO(exact_order),
        SCENARIO(reader_queues_behind_waiting_writer),
        SCENARIO(tries_never_overtake),
        SCENARIO(unlocker_goes_to_the_back),
        SCENARIO(one_of_two_tries_wins),
        SCENARIO(try_waits_out_an_arrival),
        SCENARIO(readers_cannot_starve_writer),
        SCENARIO(flood_of_readers),
        SCENARIO(flood_of_writers),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
