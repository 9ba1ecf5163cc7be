/*
 * Processes of an earlier release and of this one on one lock or semaphore. The `creator` release
 * makes it and the `other` release joins in. $CREATOR says which is which: earlier or this.
 */
#include "actor.h"
#include "host_objects.h"
#include "interposed/endless_sleep.h"
#include "isolation.h"
#include "library.h"
#include "raw_segment.h"
#include "sleep_mode.h"
#include "stamp.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define CAPACITY ((size_t)1024 * 1024)

/* Enough handles that this release treats them as a crowd. */
#define CROWD 40

static const struct library *creator;
static const struct library *other;

/* Each actor has its own. */
static shmrw_t *lock;
static shmrw_sem_t *sem;

static uint64_t buffer[CAPACITY / sizeof(uint64_t)];

static void disable_probing(void)
{
    static const atomic_bool always = true;
    sleep_endlessly_while(&always);
}

/* Actions for actors, which use `library` and the handles above in place of their argument. */

#define ACTION(name, call)                                                                         \
    static int name(shmrw_t *unused)                                                               \
    {                                                                                              \
        (void)unused;                                                                              \
        return call;                                                                               \
    }

ACTION(open_handle, library->open(&lock, lock_name(), create_flags(),
                                  &(struct shmrw_options){.data_capacity = CAPACITY}))
ACTION(close_handle, library->close(lock))
ACTION(read_lock, library->rdlock(lock))
ACTION(write_lock, library->wrlock(lock))
ACTION(try_write_lock, library->trywrlock(lock))
ACTION(unlock, library->unlock(lock))
ACTION(repair, library->consistent(lock))
ACTION(open_semaphore, library->sem_open(&sem, lock_name(), create_flags(), 1, NULL))
ACTION(close_semaphore, library->sem_close(sem))
ACTION(take_unit, library->sem_wait(sem))
ACTION(try_unit, library->sem_trywait(sem))
ACTION(post_unit, library->sem_post(sem))

static int store_stamp(shmrw_t *unused, int64_t size)
{
    (void)unused;
    stamp_write(buffer, (size_t)size, (struct stamp){(uint64_t)size, 0});
    return library->store(lock, buffer, (size_t)size, SHMRW_FOREVER);
}

static int load_stamp(shmrw_t *unused, int64_t expected)
{
    (void)unused;
    size_t size = 0;
    struct stamp stamp;
    const int result = library->load(lock, buffer, sizeof buffer, &size, SHMRW_FOREVER);
    EQUAL(size, expected);
    CHECK(stamp_read(buffer, size, &stamp) && stamp.tag == size);
    return result;
}

static int do_with(struct actor *actor, timed_action *call, int64_t argument)
{
    actor_begin_for(actor, call, argument);
    return actor_result(actor);
}

static struct actor *start(const struct library *release, action *open)
{
    library = release;
    struct actor *actor = actor_fork(NULL);
    OK(actor_do(actor, open));
    return actor;
}

static void check_same_participant(const struct shmrw_participant *one,
                                   const struct shmrw_participant *two)
{
    EQUAL(one->pid, two->pid);
    EQUAL(one->flags, two->flags);
    CHECK(strcmp(one->command, two->command) == 0);
}

/* Call while nothing changes. */
static void check_both_report_the_same(void)
{
    struct shmrw_snapshot *old = NULL;
    struct shmrw_snapshot *new = snapshot();
    OK(earlier_release()->status(&old, lock_name()));
    EQUAL(old->flags, new->flags);
    EQUAL(old->slots_used, new->slots_used);
    EQUAL(old->sem_value, new->sem_value);
    EQUAL(old->data_size, new->data_size);
    EQUAL(old->recoveries, new->recoveries);
    EQUAL(old->queue_length, new->queue_length);
    for (unsigned i = 0; i < old->queue_length; i++)
        check_same_participant(&old->queue[i], &new->queue[i]);
    check_same_participant(&old->dead_writer, &new->dead_writer);
    free(old);
    free(new);
}

/* Every pair of releases, and of reading and writing, comes next to each other in such a queue. */
static const struct library *release_at(unsigned place)
{
    return place % 5 < 3 ? creator : other;
}

static void queue_up(struct actor **line, unsigned count, action *open, action *first,
                     action *second)
{
    for (unsigned i = 0; i < count; i++) {
        line[i] = start(release_at(i), open);

        actor_queue(line[i], i % 2 ? second : first);
    }
}

static void hand_over_along(unsigned count)
{
    disable_probing();
    struct actor *holder = start(creator, open_handle);
    struct actor *line[CROWD];
    OK(actor_do(holder, write_lock));
    queue_up(line, count, open_handle, read_lock, write_lock);
    check_both_report_the_same();
    AWAIT(any_sleeps_on_semaphore() && any_sleeps_on_futex() == (count == CROWD));
    const struct parts parts = find_parts();
    OK(actor_do(holder, close_handle));
    for (unsigned i = 0; i < count; i++) {
        OK(actor_result(line[i]));
        for (unsigned behind = i + 1; behind < count; behind++)
            CHECK(actor_is_busy(line[behind]));
        EXPECT(other->unlink(lock_name(), 0), EBUSY);
        OK(actor_do(line[i], close_handle));
    }
    OK(other->unlink(lock_name(), 0));
    CHECK(parts_are_gone(&parts));
}

static void few_wake_each_other_in_order(void)
{
    hand_over_along(11);
}

static void crowd_wakes_each_other_in_order(void)
{
    hand_over_along(CROWD);
}

static void forced_removal_wakes_all(void)
{
    disable_probing();
    struct actor *line[CROWD];
    OK(actor_do(start(creator, open_handle), write_lock));
    queue_up(line, CROWD, open_handle, read_lock, write_lock);
    OK(other->unlink(lock_name(), SHMRW_FORCE));
    for (unsigned i = 0; i < CROWD; i++)
        EXPECT(actor_result(line[i]), EIDRM);
}

/* A release may keep memory for its next store, and the other may give that memory back. */
static void values_pass_both_ways(void)
{
    const int64_t sizes[] = {64, CAPACITY, CAPACITY - 8, 40000, CAPACITY - 16, 72, 32768, 500000};
    struct actor *pair[] = {start(creator, open_handle), start(other, open_handle)};
    for (unsigned run = 1; run <= 3; run++) {
        for (unsigned i = 0; i < COUNT_OF(sizes); i++) {
            const unsigned writer = i / run % 2;
            OK(do_with(pair[writer], store_stamp, sizes[i]));
            OK(do_with(pair[!writer], load_stamp, sizes[i]));
        }
    }
    check_both_report_the_same();
    OK(actor_do(pair[0], close_handle));
    OK(do_with(pair[1], load_stamp, sizes[COUNT_OF(sizes) - 1]));
}

/* Gives the descriptor of a file that takes all the free memory of /dev/shm. */
static int fill_shm(void)
{
    struct statvfs usage;
    const int fd = open("/dev/shm", O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);
    CHECK(fd >= 0 && fstatvfs(fd, &usage) == 0);
    OK(posix_fallocate(fd, 0, (off_t)(usage.f_bfree * usage.f_bsize)));
    return fd;
}

/*
 * This release keeps memory between stores. Release 1.0 gives that back in a store or a recovery,
 * and does not say so. Later ones give it back only in a recovery.
 */
static void store_notices_lost_memory(void)
{
    enter_private_shm(4 * CAPACITY);
    struct actor *new = start(&this_release, open_handle);
    struct actor *old = start(earlier_release(), open_handle);
    for (int by_recovery = 0; by_recovery < 2; by_recovery++) {
        for (int i = 0; i < 3; i++)
            OK(do_with(new, store_stamp, CAPACITY));
        if (by_recovery) {
            struct actor *dead = start(earlier_release(), open_handle);
            OK(actor_do(dead, write_lock));
            actor_kill(dead);
            EXPECT(actor_do(old, read_lock), EOWNERDEAD);
            OK(actor_do(old, unlock));
        } else {
            OK(do_with(old, store_stamp, CAPACITY));
        }
        const int filler = fill_shm();
        const bool lost = by_recovery || is_release_1_0(earlier_release());
        EXPECT(do_with(new, store_stamp, CAPACITY - 8),
               lost && !(create_flags() & SHMRW_SYSV) ? ENOSPC : 0);
        CHECK(close(filler) == 0);
    }
}

/* A default lock starts with memory for 256 slots, and for the rest of their last page. */
#define MANY_HANDLES 500

static shmrw_t *handles[MANY_HANDLES];
static unsigned handle_count;

static int open_more(const struct library *release, unsigned count)
{
    allow_descriptors(MANY_HANDLES + 64);
    for (int error = 0; count > 0; count--, handle_count++)
        if ((error = release->open(&handles[handle_count], lock_name(), create_flags(), NULL)))
            return error;
    return 0;
}

ACTION(open_default, library->open(&lock, lock_name(), create_flags(), NULL))

/* Each excludes the other, and recovers from its death. */
static void check_pair(struct actor *reader, struct actor *writer)
{
    OK(actor_do(reader, read_lock));
    EXPECT(actor_do(writer, try_write_lock), EBUSY);
    actor_queue(writer, write_lock);
    check_both_report_the_same();
    OK(actor_do(reader, unlock));
    OK(actor_result(writer));
    actor_queue(reader, read_lock);
    actor_kill(writer);
    EXPECT(actor_result(reader), EOWNERDEAD);
    OK(actor_do(reader, unlock));
}

/* The releases take turns in reaching a page of slots that has no memory yet. */
static void slots_past_256_serve_both(void)
{
    for (unsigned i = 0; i < MANY_HANDLES / 10; i++)
        OK(open_more(i % 2 ? earlier_release() : &this_release, 10));
    EQUAL(status_now().slots, 4096);
    EQUAL(status_now().slots_used, MANY_HANDLES);
    struct actor *reader = start(creator, open_default);
    check_pair(reader, start(other, open_default));
}

/*
 * Only the earlier release's search for a free slot goes past the slots that have memory, and only
 * if all of those have an owner. shmrw(7) gives that limit.
 */
static void full_shm_harms_neither(void)
{
    enter_private_shm(CAPACITY);
    OK(open_more(&this_release, 1));
    const int filler = fill_shm();
    OK(open_more(earlier_release(), 253));
    struct actor *reader = start(creator, open_default);
    struct actor *writer = start(other, open_default);
    EXPECT(open_more(&this_release, MANY_HANDLES - handle_count),
           create_flags() & SHMRW_SYSV ? 0 : ENOSPC);
    check_pair(reader, writer);

    /* One of these writes prunes the list of readers. */
    for (int i = 0; i < 256; i++) {
        EXPECT(earlier_release()->wrlock(handles[1]), EOWNERDEAD);
        OK(earlier_release()->unlock(handles[1]));
    }
    OK(earlier_release()->unlink(lock_name(), SHMRW_FORCE));
    CHECK(close(filler) == 0);
}

static void striped_lock_is_refused(void)
{
    const struct library *old = earlier_release();
    shmrw_t *table = open_lock(0, &(struct shmrw_options){8, .data_size = 8, .stripes = 4});
    const size_t size = (size_t)2 * LAYOUT_PAGE; /* one for the slots, and one for the stripes */
    const char *segment = (char *)shmrw_data(table, NULL) - size;
    OK(shmrw_wrlock(shmrw_stripe(table, 1)));
    memcpy(buffer, segment, size);
    const struct header header = read_lockfile();

    struct shmrw_snapshot *taken = NULL;
    EXPECT(old->open(&lock, lock_name(), 0, NULL), EPROTO);
    EXPECT(old->open(&lock, lock_name(), create_flags(), NULL), EPROTO);
    EXPECT(old->sem_open(&sem, lock_name(), create_flags(), 1, NULL), EPROTO);
    EXPECT(old->status(&taken, lock_name()), EPROTO);
    EXPECT(old->unlink(lock_name(), 0), EPROTO);
    EXPECT(old->unlink(lock_name(), SHMRW_FORCE), EPROTO);

    const struct header after = read_lockfile();
    CHECK(memcmp((const void *)&header, (const void *)&after, sizeof header) == 0);
    CHECK(memcmp(buffer, segment, size) == 0);
    OK(shmrw_close(table));
}

static void mark_passes_both_ways(void)
{
    struct actor *writer = start(creator, open_handle);
    struct actor *waiter = start(other, open_handle);
    struct actor *later = start(creator, open_handle);
    OK(actor_do(writer, write_lock));
    EXPECT(actor_do(waiter, try_write_lock), EBUSY);
    actor_queue(waiter, write_lock);
    actor_kill(writer);
    EXPECT(actor_result(waiter), EOWNERDEAD);
    OK(actor_do(waiter, unlock));
    EQUAL(status_now().dead_writer.pid, writer->pid);
    check_both_report_the_same();

    EXPECT(actor_do(later, read_lock), EOWNERDEAD);
    OK(actor_do(later, unlock));
    EXPECT(actor_do(waiter, write_lock), EOWNERDEAD);
    OK(actor_do(waiter, repair));
    OK(actor_do(waiter, unlock));
    OK(actor_do(later, read_lock));
}

static void serve_units_along(unsigned count)
{
    disable_probing();
    struct actor *pair[] = {start(creator, open_semaphore), start(other, open_semaphore)};
    struct actor *line[CROWD];
    OK(actor_do(pair[1], try_unit));
    EXPECT(actor_do(pair[0], try_unit), EBUSY);
    queue_up(line, count, open_semaphore, take_unit, take_unit);
    check_both_report_the_same();
    const struct parts parts = find_parts();
    for (unsigned i = 0; i < count; i++) {
        OK(actor_do(pair[i % 2], post_unit));
        OK(actor_result(line[i]));
        for (unsigned behind = i + 1; behind < count; behind++)
            CHECK(actor_is_busy(line[behind]));
        OK(actor_do(line[i], close_semaphore));
    }
    OK(actor_do(pair[0], close_semaphore));
    OK(actor_do(pair[1], close_semaphore));
    OK(other->sem_unlink(lock_name(), 0));
    CHECK(parts_are_gone(&parts));
}

static void semaphore_serves_few_in_order(void)
{
    serve_units_along(11);
}

static void semaphore_serves_crowd_in_order(void)
{
    serve_units_along(CROWD);
}

int main(int argc, char **argv)
{
    const char *which = getenv("CREATOR");
    CHECK(which != NULL);
    const bool old_creates = strcmp(which, "earlier") == 0;
    creator = old_creates ? earlier_release() : &this_release;
    other = old_creates ? &this_release : earlier_release();
    const struct scenario scenarios[] = {
        SCENARIO(few_wake_each_other_in_order),  SCENARIO(crowd_wakes_each_other_in_order),
        SCENARIO(forced_removal_wakes_all),      SCENARIO(values_pass_both_ways),
        SCENARIO(store_notices_lost_memory),     SCENARIO(mark_passes_both_ways),
        SCENARIO(semaphore_serves_few_in_order), SCENARIO(semaphore_serves_crowd_in_order),
        SCENARIO(slots_past_256_serve_both),     SCENARIO(full_shm_harms_neither),
        SCENARIO(striped_lock_is_refused),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
