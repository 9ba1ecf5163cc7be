/*
 * The first solution of Courtois, Heymans and Parnas (1971). A reader joins other readers even if
 * a writer waits, so readers that overlap starve the writers.
 */
#include "textbook.h"

static struct semaphore *access, *count;
static int *readers;

static void prepare(void)
{
    access = new_semaphore("access", 1);
    count = new_semaphore("count", 1);
    readers = new_variable();
}

static void reader_enters(void)
{
    P(count);
    if (++*readers == 1)
        P(access);
    V(count);
}

static void reader_leaves(void)
{
    P(count);
    if (--*readers == 0)
        V(access);
    V(count);
}

static void writer_enters(void)
{
    P(access);
}

static void writer_leaves(void)
{
    V(access);
}

const struct algorithm readers_first = {
    "readers-first", prepare, reader_enters, reader_leaves, writer_enters, writer_leaves,
};
