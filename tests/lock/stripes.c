/*
 * Stripes, through a plain handle or, if $THREADS is set, one with SHMRW_THREADS. An actor is
 * given one stripe as its lock. queue_is shows the lock's queue, and then each stripe's in turn.
 */
#include "host_objects.h"
#include "isolation.h"
#include "resources.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define STRIPES 8

static int handle_flags;
static shmrw_t *table;

static void open_table(struct shmrw_options options)
{
    options.stripes = options.stripes ? options.stripes : STRIPES;
    table = open_lock(handle_flags, &options);
}

static shmrw_t *stripe(uint64_t key)
{
    return shmrw_stripe(table, key);
}

static struct actor *holding(shmrw_t *lock, action *acquire)
{
    struct actor *actor = actor_fork(lock);
    OK(actor_do(actor, acquire));
    return actor;
}

static struct actor *waiting(shmrw_t *lock, action *acquire)
{
    struct actor *actor = actor_fork(lock);
    actor_queue(actor, acquire);
    return actor;
}

/* What a try to write gives. It leaves nothing held. */
static int probe(shmrw_t *lock)
{
    const int result = shmrw_trywrlock(lock);
    if (result == 0 || result == EOWNERDEAD)
        OK(shmrw_unlock(lock));
    return result;
}

/* The same for the lock and each stripe: . is free, B busy, and M marked. */
static void check_probes(const char *expected)
{
    char found[STRIPES + 3] = "? ";
    for (unsigned i = 0; i <= STRIPES; i++) {
        const int result = probe(i ? stripe(i - 1) : table);
        CHECK(result == 0 || result == EBUSY || result == EOWNERDEAD);
        found[i ? i + 1 : 0] = ".BM"[(result == EBUSY) + 2 * (result == EOWNERDEAD)];
    }
    if (strcmp(found, expected) != 0)
        FAIL("the lock and its stripes are \"%s\", not \"%s\"", found, expected);
}

/* Naming and opening */

static void key_is_taken_modulo_count(void)
{
    open_table((struct shmrw_options){.stripes = 7});
    for (uint64_t key = 0; key < 7; key++) {
        CHECK(stripe(key) && stripe(key) != table && stripe(key) != stripe(key + 1));
        CHECK(stripe(key) == stripe(key + 7));
    }
    CHECK(stripe(UINT64_MAX) == stripe(1) && stripe(UINT64_C(1) << 32) == stripe(4));
    shmrw_t *other = open_lock(0, NULL);
    OK(shmrw_wrlock(shmrw_stripe(other, 10)));
    check_probes(". ...B....");
    OK(shmrw_close(other));
}

static int open_with_count(unsigned stripes, int flags)
{
    shmrw_t *lock = NULL;
    const int error =
        shmrw_open(&lock, lock_name(), flags, &(struct shmrw_options){.stripes = stripes});
    CHECK(!error == !!lock);
    return error ? error : shmrw_close(lock);
}

static void count_must_match(void)
{
    shmrw_sem_t *sem = NULL;
    EXPECT(open_with_count(SHMRW_STRIPES_MAX + 1, create_flags()), EINVAL);
    EXPECT(
        shmrw_sem_open(&sem, lock_name(), create_flags(), 0, &(struct shmrw_options){.stripes = 1}),
        EINVAL);
    CHECK(!lockfile_exists());

    table = open_lock(handle_flags, NULL);
    EXPECT(open_with_count(1, create_flags()), ERANGE);
    CHECK(!stripe(0) && status_now().stripes == 0);
    EQUAL(read_lockfile().identity.format, FORMAT_PLAIN);
    OK(shmrw_close(table));
    OK(shmrw_unlink(lock_name(), 0));

    open_table((struct shmrw_options){0});
    EQUAL(read_lockfile().identity.format, FORMAT_STRIPED);
    EXPECT(open_with_count(STRIPES - 1, 0), ERANGE);
    EXPECT(open_with_count(STRIPES + 1, create_flags()), ERANGE);
    OK(open_with_count(STRIPES, 0));
    OK(open_with_count(0, create_flags()));
    CHECK(status_now().stripes == STRIPES && status_now().slots_used == 1);
}

static void misuse_changes_nothing(void)
{
    open_table((struct shmrw_options){.data_size = 4});
    OK(shmrw_wrlock(stripe(1)));
    OK(shmrw_rdlock(stripe(2)));
    for (unsigned key = 0; key <= 2; key++) {
        char value[4] = "new";
        size_t size = 1;
        uint64_t version = 0;
        CHECK(!shmrw_stripe(stripe(key), 0) && !shmrw_data(stripe(key), &size) && size == 0);
        EXPECT(shmrw_load(stripe(key), value, sizeof value, NULL, 0), EINVAL);
        EXPECT(shmrw_store(stripe(key), value, sizeof value, 0), EINVAL);
        EXPECT(shmrw_wait_change(stripe(key), &version, 0), EINVAL);
        EXPECT(shmrw_rdlock_limit(stripe(key), 0, 0), EINVAL);
        EXPECT(shmrw_close(stripe(key)), EINVAL);
    }
    CHECK(!shmrw_stripe(NULL, 0));
    EXPECT(shmrw_unlock(table), EPERM);
    EXPECT(shmrw_unlock(stripe(0)), EPERM);
    EXPECT(shmrw_upgrade(stripe(0), 0), EPERM);
    EXPECT(shmrw_upgrade(stripe(1), 0), EPERM);
    EXPECT(shmrw_downgrade(stripe(2)), EPERM);
    EXPECT(shmrw_consistent(stripe(2)), EPERM);
    EXPECT(shmrw_consistent(table), EPERM);
    EXPECT(shmrw_rdlock(stripe(1)), EDEADLK);
    EXPECT(shmrw_wrlock(stripe(1 + STRIPES)), EDEADLK);
    EXPECT(shmrw_wrlock(stripe(2)), EDEADLK);
    CHECK(queue_is("WR") && *(char *)shmrw_data(table, NULL) == '\0');
    OK(shmrw_unlock(stripe(1)));
    OK(shmrw_unlock(stripe(2)));
    check_probes(". ........");
}

static void removal_reaches_stripes(void)
{
    open_table((struct shmrw_options){0});
    const struct parts parts = find_parts();
    struct actor *holder = holding(stripe(3), shmrw_wrlock);
    struct actor *waiter = waiting(stripe(3), shmrw_rdlock);
    OK(shmrw_close(table));
    EXPECT(shmrw_unlink(lock_name(), 0), EBUSY);
    OK(shmrw_unlink(lock_name(), SHMRW_FORCE));
    EXPECT(actor_result(waiter), EIDRM);
    OK(actor_do(holder, shmrw_unlock));
    EXPECT(actor_do(holder, shmrw_rdlock), EIDRM);
    CHECK(parts_are_gone(&parts));
}

/* Order, and the calls */

static void each_has_its_own_order(void)
{
    open_table((struct shmrw_options){0});
    struct actor *a = holding(stripe(1), shmrw_wrlock);
    struct actor *x = holding(stripe(2), shmrw_rdlock);
    struct actor *b = waiting(stripe(1), shmrw_rdlock);
    struct actor *y = waiting(stripe(2), shmrw_wrlock);
    struct actor *c = waiting(stripe(1), shmrw_rdlock);
    struct actor *z = waiting(stripe(2), shmrw_rdlock);
    struct actor *d = waiting(stripe(1), shmrw_wrlock);
    CHECK(queue_is("WrrwRwr"));
    check_probes(". .BB.....");
    OK(actor_pass(x));
    AWAIT(queue_is("WrrwWr"));
    OK(actor_pass(a));
    AWAIT(queue_is("RRwWr"));
    actor_queue(a, shmrw_rdlock);
    OK(actor_pass(b));
    OK(actor_pass(y));
    AWAIT(queue_is("RwrR"));
    OK(actor_pass(c));
    AWAIT(queue_is("WrR"));
    OK(actor_pass(d));
    OK(actor_pass(a));
    OK(actor_pass(z));
}

/* Stripe 1 has drawn more tickets, so the places in the others would be ahead of any in it. */
static void lock_and_stripes_do_not_exclude(void)
{
    open_table((struct shmrw_options){0});
    for (int i = 0; i < 10; i++)
        OK(probe(stripe(1)));
    holding(table, shmrw_wrlock);
    holding(stripe(0), shmrw_wrlock);
    holding(stripe(STRIPES - 1), shmrw_rdlock);
    check_probes("B B......B");
    struct actor *reader = holding(stripe(1), shmrw_rdlock);
    struct actor *writer = waiting(stripe(1), shmrw_wrlock);
    OK(actor_pass(reader));
    OK(actor_pass(writer));
    OK(shmrw_rdlock_limit(stripe(1), 1, 0));
}

static void tries_and_timeouts(void)
{
    open_table((struct shmrw_options){0});
    struct actor *holder = holding(stripe(4), shmrw_rdlock);
    EXPECT(shmrw_trywrlock(stripe(4)), EBUSY);
    const int64_t start = now();
    EXPECT(shmrw_wrlock_for(stripe(4), MILLISECONDS(10)), ETIMEDOUT);
    CHECK(now() - start >= MILLISECONDS(10));
    EXPECT(shmrw_unlock(stripe(4)), EPERM);
    OK(shmrw_tryrdlock(stripe(4)));

    struct actor *writer = waiting(stripe(4), shmrw_wrlock);
    OK(shmrw_rdlock(stripe(4))); /* it nests, and so passes the writer */
    OK(shmrw_unlock(stripe(4)));
    CHECK(queue_is("RRw"));
    OK(shmrw_unlock(stripe(4)));
    EXPECT(shmrw_tryrdlock(stripe(4)), EBUSY);
    EXPECT(shmrw_rdlock_for(stripe(4), MILLISECONDS(1)), ETIMEDOUT);
    OK(actor_pass(holder));
    OK(actor_pass(writer));
}

static int read_as_one_of_two(shmrw_t *lock)
{
    return shmrw_rdlock_limit(lock, 2, SHMRW_FOREVER);
}

static void limit_counts_its_own_readers(void)
{
    open_table((struct shmrw_options){0});
    OK(shmrw_rdlock(table));
    OK(shmrw_rdlock(stripe(0)));
    struct actor *first = holding(stripe(1), read_as_one_of_two);
    struct actor *second = holding(stripe(1), read_as_one_of_two);
    struct actor *third = waiting(stripe(1), read_as_one_of_two);
    struct actor *fourth = waiting(stripe(1), read_as_one_of_two);
    OK(actor_pass(first));
    OK(actor_result(third));
    CHECK(queue_is("RRRRr"));
    actor_kill(second);
    OK(actor_result(fourth));
}

static void upgrade_and_downgrade(void)
{
    open_table((struct shmrw_options){0});
    OK(shmrw_rdlock(table));
    waiting(table, shmrw_wrlock); /* no concern of the stripe's */
    OK(shmrw_rdlock(stripe(5)));
    struct actor *other = holding(stripe(5), shmrw_rdlock);
    EXPECT(shmrw_upgrade(stripe(5), MILLISECONDS(1)), ETIMEDOUT);
    OK(actor_pass(other));
    OK(actor_do(other, shmrw_rdlock)); /* a read from before that attempt could not upgrade */
    CHECK(queue_is("RwRR"));
    actor_queue_for(other, shmrw_upgrade, SHMRW_FOREVER);
    EXPECT(shmrw_upgrade(stripe(5), SHMRW_FOREVER), EBUSY);
    OK(shmrw_unlock(stripe(5)));
    OK(actor_result(other));

    struct actor *reader = waiting(stripe(5), shmrw_rdlock);
    struct actor *writer = waiting(stripe(5), shmrw_wrlock);
    OK(actor_do(other, shmrw_downgrade));
    OK(actor_pass(reader));
    CHECK(queue_is("RwRw"));
    actor_kill(other);
    OK(actor_pass(writer));
}

static void *interrupt_through_other_stripe(void *unused)
{
    AWAIT(is_waiting(getpid()));
    OK(shmrw_interrupt(stripe(7)));
    return unused;
}

static void interrupt_is_the_locks(void)
{
    open_table((struct shmrw_options){0});
    holding(table, shmrw_wrlock);
    holding(stripe(0), shmrw_wrlock);
    OK(shmrw_rdlock(stripe(1))); /* so that the waits use a second slot */
    OK(shmrw_interrupt(stripe(0)));
    EXPECT(shmrw_rdlock(table), EINTR);
    OK(shmrw_interrupt(table));
    EXPECT(shmrw_rdlock(stripe(0)), EINTR);
    pthread_t thread;
    OK(pthread_create(&thread, NULL, interrupt_through_other_stripe, NULL));
    EXPECT(shmrw_wrlock(stripe(0)), EINTR);
    OK(pthread_join(thread, NULL));
    EXPECT(shmrw_wrlock_for(stripe(0), MILLISECONDS(1)), ETIMEDOUT);
    CHECK(queue_is("WWR"));
}

static void value_is_the_locks_alone(void)
{
    open_table((struct shmrw_options){.data_capacity = 8});
    uint64_t version = 0;
    OK(shmrw_store(table, "value", 6, 0));
    OK(shmrw_wait_change(table, &version, 0));
    actor_kill(holding(stripe(0), shmrw_wrlock));
    for (unsigned key = 1; key < STRIPES; key++)
        OK(probe(stripe(key)));
    EXPECT(shmrw_wrlock(stripe(0)), EOWNERDEAD);
    EXPECT(shmrw_wait_change(table, &version, 0), ETIMEDOUT);
    char value[8];
    OK(shmrw_load(table, value, sizeof value, NULL, 0));
    CHECK(strcmp(value, "value") == 0);

    holding(table, shmrw_rdlock);
    EXPECT(shmrw_store(table, "other", 6, 0), ETIMEDOUT); /* a stripe's write is not the lock's */
}

/* Deaths */

static int hold_several(shmrw_t *lock)
{
    OK(shmrw_rdlock(lock));
    OK(shmrw_wrlock(stripe(1)));
    OK(shmrw_rdlock(stripe(2)));
    OK(shmrw_wrlock(stripe(3)));
    OK(shmrw_wrlock(stripe(4)));
    return shmrw_unlock(stripe(4));
}

static void each_has_its_own_mark(void)
{
    open_table((struct shmrw_options){0});
    actor_kill(holding(table, hold_several));
    check_probes(". .M.M....");
    CHECK(!(status_now().flags & SHMRW_IS_MARKED) && status_now().recoveries == 4);
    actor_kill(holding(table, shmrw_wrlock));
    check_probes("M .M.M....");

    EXPECT(shmrw_rdlock(stripe(1)), EOWNERDEAD);
    EXPECT(shmrw_upgrade(stripe(1), 0), EOWNERDEAD);
    OK(shmrw_consistent(stripe(1)));
    OK(shmrw_unlock(stripe(1)));
    check_probes("M ...M....");
    OK(shmrw_store(table, NULL, 0, 0));
    check_probes(". ...M....");
}

static void waiters_clear_the_dead(void)
{
    open_table((struct shmrw_options){0});
    holding(table, shmrw_wrlock);
    waiting(table, shmrw_wrlock); /* its probes must not pass for those of the stripe's waiters */
    struct actor *holder = holding(stripe(6), shmrw_wrlock);
    struct actor *first = waiting(stripe(6), shmrw_wrlock);
    struct actor *second = waiting(stripe(6), shmrw_rdlock);
    actor_stop(first);
    actor_kill(holder);
    actor_kill(first);
    EXPECT(actor_result(second), EOWNERDEAD);
    check_probes("B ......B.");
}

static void next_owner_of_slot_leaves_mark(void)
{
    open_table((struct shmrw_options){.slots = 2});
    actor_kill(holding(stripe(2), shmrw_wrlock));
    OK(actor_pass(holding(stripe(5), shmrw_wrlock)));
    EQUAL(status_now().recoveries, 1);
    check_probes(". ..M.....");
}

/* Many holds */

static void many_are_held_at_once(void)
{
    enum { COUNT = 300 };
    open_table((struct shmrw_options){.slots = COUNT + 2, .stripes = COUNT + 1});
    shmrw_t *other = open_lock(0, NULL);
    const unsigned descriptors = count_descriptors();
    OK(shmrw_rdlock(table));
    for (unsigned key = 0; key < COUNT; key++)
        OK(shmrw_wrlock(stripe(key)));
    EQUAL(count_descriptors(), descriptors);
    EXPECT(shmrw_wrlock(stripe(COUNT)), EUSERS);
    EQUAL(status_now().queue_length, COUNT + 1);
    OK(probe(shmrw_stripe(other, COUNT)));

    for (unsigned i = 0; i < COUNT; i++) {
        const unsigned key = i * 7 % COUNT;
        EXPECT(probe(shmrw_stripe(other, key)), EBUSY);
        OK(shmrw_unlock(stripe(key)));
        OK(probe(shmrw_stripe(other, key)));
    }
    CHECK(queue_is("R") && status_now().slots_used <= (COUNT + 2) / 2);
    OK(shmrw_close(other));
}

static void close_ends_every_hold(void)
{
    open_table((struct shmrw_options){0});
    struct actor *holder = holding(table, hold_several);
    struct actor *waiter = waiting(stripe(3), shmrw_wrlock);
    OK(actor_do(holder, shmrw_close));
    OK(actor_pass(waiter));
    check_probes(". ........");
    EQUAL(status_now().recoveries, 0);
}

static int check_nothing_is_inherited(shmrw_t *lock)
{
    EXPECT(shmrw_unlock(stripe(1)), EPERM);
    check_probes("B .BBB....");
    EXPECT(shmrw_unlock(stripe(2)), EPERM);
    OK(shmrw_rdlock(stripe(2)));
    return shmrw_close(lock);
}

static void child_inherits_no_hold(void)
{
    open_table((struct shmrw_options){0});
    OK(hold_several(table));
    OK(actor_do(actor_fork(table), check_nothing_is_inherited));
    OK(actor_do(actor_fork(table), shmrw_close));
    CHECK(queue_is("RWRW"));
    struct actor *child = waiting(stripe(1), shmrw_wrlock);
    OK(shmrw_unlock(stripe(1)));
    OK(actor_pass(child));
}

/* Slots n and n + 256 have the same bit in a stripe's list of readers. */
static void readers_share_a_bit(void)
{
    open_table((struct shmrw_options){0});
    shmrw_t *handles[2 * STRIPE_READER_BITS + 1] = {table};
    for (size_t i = 1; i < COUNT_OF(handles); i++)
        handles[i] = open_lock(handle_flags, NULL);
    shmrw_t *writer = shmrw_stripe(handles[1], 0);
    for (size_t last = 0; last < COUNT_OF(handles); last += STRIPE_READER_BITS) {
        for (size_t i = 0; i < COUNT_OF(handles); i += STRIPE_READER_BITS)
            OK(shmrw_rdlock(shmrw_stripe(handles[i], 0)));
        for (size_t i = 0; i < COUNT_OF(handles); i += STRIPE_READER_BITS)
            if (i != last)
                OK(shmrw_unlock(shmrw_stripe(handles[i], 0)));
        EXPECT(probe(writer), EBUSY);
        OK(shmrw_unlock(shmrw_stripe(handles[last], 0)));
        OK(probe(writer));
    }

    /* A writer prunes the list while a reader waits behind it. */
    OK(shmrw_rdlock(stripe(0)));
    struct actor *pruner = waiting(stripe(0), shmrw_wrlock);
    struct actor *reader = waiting(stripe(0), shmrw_rdlock);
    OK(shmrw_unlock(stripe(0)));
    OK(actor_pass(pruner));
    OK(actor_result(reader));
    EXPECT(probe(writer), EBUSY);
    for (size_t i = 1; i < COUNT_OF(handles); i++)
        OK(shmrw_close(handles[i]));
}

static void a_million(void)
{
    const unsigned descriptors = count_descriptors();
    open_table((struct shmrw_options){.stripes = SHMRW_STRIPES_MAX, .data_size = 8});
    OK(shmrw_store(table, "value", 6, 0));
    const unsigned last = SHMRW_STRIPES_MAX - 1;
    struct actor *holder = holding(stripe(last), shmrw_wrlock);
    for (unsigned key = 0; key < last; key += 63) /* some on each page */
        OK(probe(stripe(key)));
    EXPECT(probe(stripe(UINT64_MAX)), EBUSY);
    actor_kill(holder);
    EXPECT(probe(stripe(last)), EOWNERDEAD);
    CHECK(strcmp(shmrw_data(table, NULL), "value") == 0);
    EQUAL(count_descriptors(), descriptors + 1);
    const struct parts parts = find_parts();
    CHECK(memory_taken(&parts) <= UINT64_C(64) * SHMRW_STRIPES_MAX + 65536);
}

static void no_room_is_an_error(void)
{
    enter_private_shm(1 << 20);
    EXPECT(open_with_count(1 << 14, SHMRW_CREATE), ENOSPC);
    CHECK(!lockfile_exists());
    OK(open_with_count(1 << 13, SHMRW_CREATE));
}

static void status_names_the_stripe(void)
{
    open_table((struct shmrw_options){0});
    const pid_t last = holding(stripe(STRIPES - 1), shmrw_rdlock)->pid;
    struct actor *stopped = holding(stripe(0), shmrw_wrlock);
    const pid_t waiter = waiting(stripe(STRIPES - 1), shmrw_wrlock)->pid;
    OK(shmrw_rdlock(table));
    actor_stop(stopped);
    const unsigned on = SHMRW_IS_ON_STRIPE;
    const struct shmrw_participant expected[] = {
        {getpid(), SHMRW_IS_HOLDING, .stripe = 0},
        {stopped->pid, on | SHMRW_IS_HOLDING | SHMRW_IS_WRITER | SHMRW_IS_STOPPED, .stripe = 0},
        {last, on | SHMRW_IS_HOLDING, .stripe = STRIPES - 1},
        {waiter, on | SHMRW_IS_WRITER, .stripe = STRIPES - 1},
    };
    struct shmrw_snapshot *taken = snapshot();
    EQUAL(taken->queue_length, COUNT_OF(expected));
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        EQUAL(taken->queue[i].pid, expected[i].pid);
        EQUAL(taken->queue[i].flags, expected[i].flags);
        EQUAL(taken->queue[i].stripe, expected[i].stripe);
    }
    free(taken);
}

/* Threads */

static void *end_while_holding(void *unused)
{
    EXPECT(shmrw_unlock(stripe(0)), EPERM);
    EXPECT(shmrw_tryrdlock(stripe(0)), EBUSY);
    EXPECT(shmrw_close(table), EBUSY);
    OK(hold_several(table));
    for (unsigned key = STRIPES; key < 100; key++) /* so that its table of holds has grown */
        OK(shmrw_rdlock(stripe(key)));
    return unused;
}

static void holds_belong_to_threads(void)
{
    handle_flags = SHMRW_THREADS;
    open_table((struct shmrw_options){.stripes = 100});
    OK(shmrw_wrlock(stripe(0)));
    pthread_t thread;
    OK(pthread_create(&thread, NULL, end_while_holding, NULL));
    OK(pthread_join(thread, NULL));
    CHECK(queue_is("W"));
    OK(shmrw_unlock(stripe(0)));
    check_probes(". .M.M....");
}

/* Damage */

static void damaged_tags_crash_nothing(void)
{
    open_table((struct shmrw_options){.slots = 2});
    struct shared *shared = (void *)((char *)shmrw_data(table, NULL) - (size_t)2 * LAYOUT_PAGE);
    const uint32_t tags[] = {2 * (STRIPES + 1), 2 * SHMRW_STRIPES_MAX, UINT32_MAX - 1};
    for (size_t i = 0; i < COUNT_OF(tags); i++) {
        struct actor *writer = holding(stripe(0), shmrw_wrlock);
        shared->slots[1].tag = tags[i];
        CHECK(queue_is(""));
        actor_kill(writer);
        OK(open_another_and_close(NULL)); /* which takes over that slot */
        CHECK(!shared->slots[1].word);
        check_probes(". ........");
    }
}

static void damaged_count_crashes_nothing(void)
{
    open_table((struct shmrw_options){0});
    const struct header good = read_lockfile();
    const uint32_t counts[] = {0, 65, SHMRW_STRIPES_MAX, SHMRW_STRIPES_MAX + 1, UINT32_MAX};
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        struct header bad = good;
        struct shmrw_snapshot *taken = NULL;
        bad.stripes = counts[i];
        write_lockfile(&bad);
        EXPECT(open_with_count(0, 0), EPROTO);
        EXPECT(shmrw_status(&taken, lock_name()), EPROTO);
        CHECK(stripe(UINT32_MAX) == stripe(STRIPES - 1));
        check_probes(". ........");
    }
    write_lockfile(&good);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(key_is_taken_modulo_count),
        SCENARIO(count_must_match),
        SCENARIO(misuse_changes_nothing),
        SCENARIO(removal_reaches_stripes),
        SCENARIO(each_has_its_own_order),
        SCENARIO(lock_and_stripes_do_not_exclude),
        SCENARIO(tries_and_timeouts),
        SCENARIO(limit_counts_its_own_readers),
        SCENARIO(upgrade_and_downgrade),
        SCENARIO(interrupt_is_the_locks),
        SCENARIO(value_is_the_locks_alone),
        SCENARIO(each_has_its_own_mark),
        SCENARIO(waiters_clear_the_dead),
        SCENARIO(next_owner_of_slot_leaves_mark),
        SCENARIO(many_are_held_at_once),
        SCENARIO(close_ends_every_hold),
        SCENARIO(child_inherits_no_hold),
        SCENARIO(readers_share_a_bit),
        SCENARIO(a_million),
        SCENARIO(no_room_is_an_error),
        SCENARIO(status_names_the_stripe),
        SCENARIO(holds_belong_to_threads),
        SCENARIO(damaged_tags_crash_nothing),
        SCENARIO(damaged_count_crashes_nothing),
    };
    handle_flags = getenv("THREADS") ? SHMRW_THREADS : 0;
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
