/* The turnstile. Everybody passes `order`, and a writer keeps it shut while it waits. */
#include "textbook.h"

static struct semaphore *order, *access, *count;
static int *readers;

static void prepare(void)
{
    order = new_semaphore("order", 1);
    access = new_semaphore("access", 1);
    count = new_semaphore("count", 1);
    readers = new_variable();
}

static void reader_enters(void)
{
    P(order);
    P(count);
    if (*readers == 0)
        P(access);
    ++*readers;
    V(order);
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
    P(order);
    P(access);
    V(order);
}

static void writer_leaves(void)
{
    V(access);
}

const struct algorithm turnstile = {
    "turnstile", prepare, reader_enters, reader_leaves, writer_enters, writer_leaves,
};
