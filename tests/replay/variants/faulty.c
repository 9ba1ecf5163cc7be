/* Four wrong algorithms, which take the places of the classic ones in faulty-replay. */
#include "../../../tools/shmrw-replay/textbook.h"

#include <fcntl.h>
#include <unistd.h>

static struct semaphore *room;
static int *readers;

static void prepare(void)
{
    room = new_semaphore("room", 1);
    readers = new_variable();
}

static void nothing(void)
{
}

static void take_room(void)
{
    P(room);
}

static void free_room(void)
{
    V(room);
}

/* Readers and writers know nothing of each other, as when two algorithms are mixed up. */
const struct algorithm counters = {"oblivious", prepare, nothing, nothing, take_room, free_room};

static void first_takes_room(void)
{
    if (++*readers == 1)
        P(room);
}

static void first_frees_room(void)
{
    if (*readers > 0)
        V(room);
    *readers = 0;
}

/* The first reader to leave lets a writer in, where it should be the last. */
const struct algorithm turnstile = {
    "hasty", prepare, first_takes_room, first_frees_room, take_room, free_room,
};

/* Nobody releases the lock. */
const struct algorithm readers_first = {"forgetful", prepare,   take_room,
                                        nothing,     take_room, nothing};

static void stall(void)
{
    close(creat("stalled", 0600));
    for (;;)
        pause();
}

/* A writer creates a file to show that it has started, and neither enters nor queues: the replay
 * lasts until it is ended. */
const struct algorithm writers_first = {"stalling", prepare, take_room, free_room, stall, nothing};
