/*
 * Readers in, readers out, after Popov and Mazonka (arXiv:1309.4507). A writer blocks new readers,
 * and waits until as many readers have left as have entered.
 */
#include "textbook.h"

static struct semaphore *in, *out, *drained;
static int *entered, *left, *writer_waits;

static void prepare(void)
{
    in = new_semaphore("in", 1);
    out = new_semaphore("out", 1);
    drained = new_semaphore("drained", 0);
    entered = new_variable();
    left = new_variable();
    writer_waits = new_variable();
}

static void reader_enters(void)
{
    P(in);
    ++*entered;
    V(in);
}

static void reader_leaves(void)
{
    P(out);
    ++*left;
    if (*writer_waits && *entered == *left)
        V(drained);
    V(out);
}

static void writer_enters(void)
{
    P(in);
    P(out);
    if (*entered == *left) {
        V(out);
    } else {
        *writer_waits = true;
        V(out);
        P(drained);
        *writer_waits = false;
    }
}

static void writer_leaves(void)
{
    V(in);
}

const struct algorithm counters = {
    "counters", prepare, reader_enters, reader_leaves, writer_enters, writer_leaves,
};
