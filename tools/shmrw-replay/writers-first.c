/*
 * The second solution of Courtois, Heymans and Parnas (1971). The first writer to come shuts `gate`
 * on the readers and the last to leave opens it, so writers that keep coming starve them. `lobby`
 * lets only one reader wait at the gate, so that a writer never queues behind many.
 */
#include "textbook.h"

static struct semaphore *lobby, *gate, *access, *reader_count, *writer_count;
static int *readers, *writers;

static void prepare(void)
{
    lobby = new_semaphore("lobby", 1);
    gate = new_semaphore("gate", 1);
    access = new_semaphore("access", 1);
    reader_count = new_semaphore("reader_count", 1);
    writer_count = new_semaphore("writer_count", 1);
    readers = new_variable();
    writers = new_variable();
}

static void reader_enters(void)
{
    P(lobby);
    P(gate);
    P(reader_count);
    if (++*readers == 1)
        P(access);
    V(reader_count);
    V(gate);
    V(lobby);
}

static void reader_leaves(void)
{
    P(reader_count);
    if (--*readers == 0)
        V(access);
    V(reader_count);
}

static void writer_enters(void)
{
    P(writer_count);
    if (++*writers == 1)
        P(gate);
    V(writer_count);
    P(access);
}

static void writer_leaves(void)
{
    V(access);
    P(writer_count);
    if (--*writers == 0)
        V(gate);
    V(writer_count);
}

const struct algorithm writers_first = {
    "writers-first", prepare, reader_enters, reader_leaves, writer_enters, writer_leaves,
};
