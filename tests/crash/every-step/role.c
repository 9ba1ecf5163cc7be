#include "role.h"

#include "interposed/endless_sleep.h"
#include "referee.h"
#include "sleep_mode.h"
#include "threads.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define SLOTS      10
#define PAGE       4096
#define LARGE_SIZE ((size_t)72 * 1024)   /* so that memory is given back after it */
#define HUGE_SIZE  ((size_t)1032 * 1024) /* so that it is copied through the lock file */
#define SMALL_SIZE 200

/* The next writer after this many prunes the list of readers. */
#define MANY_WRITES 4095

enum { UNUSED_STRIPE, CHECKED_STRIPE, NEIGHBOUR, STRIPES };

static struct shmrw_options options = {SLOTS, .data_size = STAMP_SHORTEST, .data_capacity = PAGE};
static const struct shmrw_options sem_options = {.slots = SLOTS};

static struct settings own_settings;
static struct mailbox *own_mailbox;
static shmrw_t *inherited;
static const struct library *inherited_from;
static shmrw_t *lock;
static shmrw_sem_t *sem;
static bool holding;
static unsigned own_id;
static uint64_t version;
static uint64_t buffer[HUGE_SIZE / sizeof(uint64_t)];

static void adopt(struct settings settings)
{
    own_settings = settings;
    options.data_capacity = settings.capacity;
    options.stripes = settings.on_stripe ? STRIPES : 0;
}

void role_begin_trial(struct settings settings)
{
    adopt(settings);
    if (settings.on_stripe)
        referee_use_stripe(CHECKED_STRIPE);
    if (settings.anonymous)
        role_open_inherited(&this_release);
}

void role_open_inherited(const struct library *victims)
{
    OK(own_settings.anonymous ? victims->open(&inherited, NULL, SHMRW_ANONYMOUS, &options)
                              : victims->open(&inherited, lock_name(), create_flags(), &options));
    inherited_from = victims;
}

void role_close_inherited(void)
{
    if (inherited)
        OK(inherited_from->close(inherited));
    inherited = NULL;
}

static void await_permission(void)
{
    while (sem_wait(&own_mailbox->proceed) != 0)
        EXPECT(errno, EINTR);
}

static void park(void)
{
    own_mailbox->parked = true;
    await_permission();
}

/* Names */

static bool name_call_ended(int result, int allowed, int also_allowed)
{
    if (result != allowed && result != also_allowed)
        OK(result);
    referee_announce(DOING_NOTHING);
    return result == 0;
}

static void choose_way_of_sleeping(void)
{
    if (own_settings.futex)
        prefer_futex(true);
}

static bool open_with(int flags, int allowed)
{
    referee_announce(DOING_NAME);
    int result = 0;
    do /* EBUSY: a remover has been stopped for a long time */
        result = library->open(&lock, lock_name(), create_flags() | flags, &options);
    while (result == EBUSY);
    choose_way_of_sleeping();
    return name_call_ended(result, allowed, 0);
}

static bool inherit(void)
{
    lock = inherited;
    inherited = NULL;
    return true;
}

static bool open_or_create(void)
{
    return own_settings.anonymous ? inherit() : open_with(0, 0);
}

static bool create_exclusively(void)
{
    return open_with(SHMRW_EXCL, EEXIST);
}

static bool close_handle(void)
{
    shmrw_t *closing = lock;
    lock = NULL; /* first, so that the signal handler leaves it alone */
    checked_close(closing);
    holding = false;
    return true;
}

static bool unlink_by(int (*call)(const char *, int), int flags)
{
    referee_allow_removal(flags == SHMRW_FORCE);
    referee_announce(DOING_NAME);
    return name_call_ended(call(lock_name(), flags), ENOENT, EBUSY);
}

static bool unlink_if_closed(void)
{
    return unlink_by(library->unlink, 0);
}

static bool unlink_by_force(void)
{
    return unlink_by(library->unlink, SHMRW_FORCE);
}

/* The lock */

static bool take(bool writes, int64_t timeout)
{
    holding = checked_lock(lock, writes, timeout);
    return holding;
}

static bool lock_to_read(void)
{
    return take(false, SHMRW_FOREVER);
}

static bool lock_to_write(void)
{
    return take(true, SHMRW_FOREVER);
}

static bool try_to_read(void)
{
    return take(false, 0);
}

static bool try_to_write(void)
{
    return take(true, 0);
}

static bool lock_or_time_out(void)
{
    return take(true, VICTIM_TIMEOUT);
}

static bool open_and_read(void)
{
    return open_or_create() && lock_to_read();
}

static bool open_and_write(void)
{
    if (!open_or_create() || !lock_to_write())
        return false;
    checked_finish_write(lock);
    return true;
}

static void *wait_to_read(void *spare)
{
    FAIL("a reader got past the writer, with %d", library->rdlock(spare));
}

static bool every_slot_is_queued(void)
{
    struct shmrw_snapshot *taken = snapshot();
    const bool full = taken->queue_length == SLOTS;
    free(taken);
    return full;
}

/* An opener prefers an idle slot, so this leaves none: waiting readers have all the others. */
static bool write_and_fill_slots(void)
{
    if (!lock_to_write())
        return false;
    for (unsigned i = 1; i < SLOTS; i++) {
        shmrw_t *spare = NULL;
        pthread_t reader;
        OK(library->open(&spare, lock_name(), 0, NULL));
        OK(pthread_create(&reader, NULL, wait_to_read, spare));
    }
    AWAIT(every_slot_is_queued());
    return true;
}

static bool downgrade(void)
{
    checked_downgrade(lock);
    return true;
}

static bool unlock(void)
{
    checked_unlock(lock);
    holding = false;
    return true;
}

static bool repair_and_unlock(void)
{
    checked_repair(lock);
    return unlock();
}

/* Unchecked, for speed. Nobody kills this role, so it can leave no mark. */
static bool write_many_times(void)
{
    referee_allow_unchecked_writes();
    for (int i = 0; i < MANY_WRITES; i++) {
        const int result = library->trywrlock(lock);
        if (result == EBUSY)
            return false;
        OK(library->unlock(lock));
    }
    return true;
}

/* Upgrading, limiting and interrupting */

static bool upgrade(void)
{
    return checked_upgrade(lock, SHMRW_FOREVER);
}

static bool upgrade_or_time_out(void)
{
    return checked_upgrade(lock, VICTIM_TIMEOUT);
}

static bool read_with_limit(void)
{
    holding = checked_limited_read(lock, (unsigned)(own_mailbox->letter - '0'), SHMRW_FOREVER);
    return holding;
}

static bool read_alone_or_time_out(void)
{
    holding = checked_limited_read(lock, 1, VICTIM_TIMEOUT);
    return holding;
}

static bool interrupt(void)
{
    checked_interrupt(lock);
    return true;
}

static bool open_and_interrupt(void)
{
    return open_or_create() && interrupt();
}

static void interrupt_on_signal(int signal)
{
    (void)signal;
    if (lock)
        checked_interrupt(lock);
    if (sem)
        checked_sem_interrupt(sem);
}

/* Stripes */

static bool holds_after(int result)
{
    if (result != EBUSY && result != EOWNERDEAD)
        OK(result);
    return result != EBUSY;
}

static bool open_and_visit_stripe(void)
{
    if (open_or_create() && try_to_write())
        unlock();
    return true;
}

/* To the referee this process is idle, so its death must leave no mark on the checked stripe. */
static bool try_neighbour(void)
{
    shmrw_t *neighbour = shmrw_stripe(lock, NEIGHBOUR);
    return holds_after(shmrw_trywrlock(neighbour)) && shmrw_unlock(neighbour) == 0;
}

static bool open_and_read_lock_itself(void)
{
    return open_or_create() && shmrw_rdlock(lock) == 0;
}

static bool open_and_write_to_both(void)
{
    return open_and_write() && holds_after(shmrw_trywrlock(shmrw_stripe(lock, NEIGHBOUR)));
}

static void check_other_stripes_are_free(void)
{
    OK(shmrw_trywrlock(lock));
    OK(shmrw_trywrlock(shmrw_stripe(lock, UNUSED_STRIPE)));
    CHECK(try_neighbour());
}

/* Threads */

static bool open_for_threads(void)
{
    return open_with(SHMRW_THREADS, 0);
}

static bool open_for_threads_and_write(void)
{
    if (!open_for_threads() || !lock_to_write())
        return false;
    checked_finish_write(lock);
    return true;
}

static void begin_call(void)
{
    if (own_mailbox->victim)
        victim_begin(&own_mailbox->control);
}

static void try_to_read_in_thread(void)
{
    referee_join(own_id);
    begin_call();
    own_mailbox->succeeded = try_to_read();
    victim_end();
    if (holding)
        unlock();
}

/* The second thread must claim a slot of its own. The referee does not see the first one's read. */
static bool read_in_two_threads(void)
{
    OK(library->rdlock(lock));
    thread_run(try_to_read_in_thread);
    OK(library->unlock(lock));
    return own_mailbox->succeeded;
}

static void write_and_end(void)
{
    referee_join(own_id);
    CHECK(checked_lock(lock, true, SHMRW_FOREVER));
    referee_before_thread_end();
    own_mailbox->succeeded = true;
    thread_call_last(victim_end);
    begin_call();
}

static bool end_thread_while_writing(void)
{
    thread_run(write_and_end);
    return true;
}

/* The value */

static bool store(void)
{
    return checked_store(lock, buffer, SMALL_SIZE, SHMRW_FOREVER);
}

static bool store_large(void)
{
    return checked_store(lock, buffer, LARGE_SIZE, SHMRW_FOREVER);
}

static bool store_huge(void)
{
    return checked_store(lock, buffer, HUGE_SIZE, SHMRW_FOREVER);
}

/* After two, the memory is kept for the next. */
static bool open_and_store_large_twice(void)
{
    open_or_create();
    for (int i = 0; i < 2; i++)
        if (!store_large())
            return false;
    return true;
}

static bool load(void)
{
    return checked_load(lock, buffer, sizeof buffer, SHMRW_FOREVER);
}

static bool await_change(void)
{
    return checked_wait_change(lock, &version, SHMRW_FOREVER);
}

static bool reload(void)
{
    if (own_mailbox->succeeded)
        checked_reload(lock, buffer, sizeof buffer);
    return true;
}

static bool open_and_follow(void)
{
    version = 0;
    if (!open_or_create() || !await_change())
        return false;
    checked_reload(lock, buffer, sizeof buffer);
    return true;
}

static void stall(int signal)
{
    (void)signal;
    own_mailbox->parked = true;
    for (;;)
        pause();
}

/* A store does not touch the value in place until it is committed. */
static bool stall_in_store(void)
{
    CHECK(sigaction(SIGSEGV, &(struct sigaction){.sa_handler = stall}, NULL) == 0);
    CHECK(mprotect(library->data(lock, NULL), PAGE, PROT_READ) == 0);
    store();
    FAIL("the store did not stall");
}

/* The semaphore */

static bool open_semaphore(void)
{
    referee_announce(DOING_NAME);
    const int result = library->sem_open(&sem, lock_name(), create_flags(), 0, &sem_options);
    choose_way_of_sleeping();
    return name_call_ended(result, 0, 0);
}

static bool unlink_semaphore(void)
{
    return unlink_by(library->sem_unlink, 0);
}

static bool wait_for_unit(void)
{
    return checked_sem_wait(sem, SHMRW_FOREVER);
}

static bool try_for_unit(void)
{
    return checked_sem_wait(sem, 0);
}

static bool wait_or_time_out(void)
{
    return checked_sem_wait(sem, VICTIM_TIMEOUT);
}

static bool post(void)
{
    checked_sem_post(sem);
    return true;
}

static const struct role {
    bool (*prepare)(void);
    bool (*call)(void);
    bool (*follow_up)(void);
    bool in_thread; /* `call` starts a thread, and that makes the call under test */
} roles[128] = {
    ['r'] = {.prepare = open_or_create, .call = lock_to_read},
    ['w'] = {.prepare = open_or_create, .call = lock_to_write},
    ['R'] = {.prepare = open_or_create, .call = try_to_read},
    ['W'] = {.prepare = open_or_create, .call = try_to_write},
    ['t'] = {.prepare = open_or_create, .call = lock_or_time_out},
    ['P'] = {.prepare = open_or_create, .call = lock_to_write, .follow_up = unlock},
    ['f'] = {.prepare = inherit, .call = lock_to_write},
    ['m'] = {.prepare = open_and_read, .call = unlock},
    ['M'] = {.prepare = open_and_write, .call = unlock},
    ['d'] = {.prepare = open_and_write, .call = downgrade},
    ['e'] = {.prepare = open_and_write, .call = repair_and_unlock},
    ['s'] = {.prepare = open_or_create, .call = store},
    ['l'] = {.prepare = open_or_create, .call = load},
    ['S'] = {.prepare = open_or_create, .call = store_large},
    ['K'] = {.prepare = open_and_store_large_twice, .call = store_large},
    ['Q'] = {.prepare = open_and_store_large_twice, .call = close_handle},
    ['Z'] = {.prepare = open_or_create, .call = store_huge},
    ['H'] = {.prepare = open_and_write, .call = store},
    ['h'] = {.prepare = open_or_create, .call = stall_in_store},
    ['p'] = {.prepare = open_or_create, .call = write_many_times},
    ['o'] = {.call = open_or_create},
    ['x'] = {.call = create_exclusively},
    ['O'] = {.call = open_or_create, .follow_up = lock_to_write},
    ['F'] = {.prepare = open_or_create, .call = write_and_fill_slots},
    ['c'] = {.prepare = open_and_write, .call = close_handle},
    ['u'] = {.call = unlink_if_closed},
    ['U'] = {.call = unlink_by_force},
    ['g'] = {.prepare = open_and_read, .call = upgrade},
    ['G'] = {.prepare = open_and_read, .call = upgrade_or_time_out},
    ['1'] = {.prepare = open_or_create, .call = read_with_limit},
    ['2'] = {.prepare = open_or_create, .call = read_with_limit},
    ['L'] = {.prepare = open_or_create, .call = read_alone_or_time_out},
    ['v'] = {.prepare = open_and_follow, .call = await_change, .follow_up = reload},
    ['j'] = {.prepare = open_or_create, .call = interrupt},
    ['J'] = {.prepare = open_and_interrupt, .call = lock_to_write},
    ['T'] = {.prepare = open_for_threads, .call = lock_to_write},
    ['Y'] = {.prepare = open_for_threads_and_write, .call = unlock},
    ['y'] = {.prepare = open_for_threads, .call = read_in_two_threads, .in_thread = true},
    ['E'] = {.prepare = open_for_threads, .call = end_thread_while_writing, .in_thread = true},
    ['N'] = {.prepare = open_and_visit_stripe, .call = try_neighbour},
    ['B'] = {.prepare = open_and_read_lock_itself, .call = lock_to_write},
    ['C'] = {.prepare = open_and_write_to_both, .call = close_handle},
    ['a'] = {.prepare = open_semaphore, .call = wait_for_unit},
    ['A'] = {.prepare = open_semaphore, .call = try_for_unit},
    ['b'] = {.prepare = open_semaphore, .call = wait_or_time_out},
    ['+'] = {.prepare = open_semaphore, .call = post},
    ['n'] = {.call = open_semaphore},
    ['z'] = {.call = unlink_semaphore},
};

static const struct role *role_of(char letter)
{
    const struct role *role = &roles[(unsigned char)letter % COUNT_OF(roles)];
    CHECK(role->call != NULL);
    return role;
}

bool role_needs_new_process(char letter)
{
    const struct role *role = role_of(letter);
    return !role->prepare || role->prepare == inherit || role->in_thread || strchr("TBC", letter);
}

bool role_is_new_in_1_1(char letter)
{
    return strchr("gG12LvjJTYyE", letter) != NULL;
}

size_t roles_capacity(const char *letters)
{
    return strchr(letters, 'Z') ? HUGE_SIZE : strpbrk(letters, "SKQ") ? LARGE_SIZE : PAGE;
}

static bool has_timeout(char letter)
{
    return strchr("tGLb", letter) != NULL;
}

static void leave(void)
{
    if (holding)
        unlock();
    if (lock)
        close_handle();
    shmrw_sem_t *closing = sem;
    sem = NULL;
    if (closing)
        OK(library->sem_close(closing));
}

static void perform(const struct role *role)
{
    if (role->prepare)
        CHECK(role->prepare());
    if (!role->in_thread)
        begin_call();
    own_mailbox->succeeded = role->call();
    victim_end();
    if (role->follow_up)
        role->follow_up();
    if (holding)
        park();
    leave();
}

void role_serve(struct mailbox *mailbox, unsigned id)
{
    own_mailbox = mailbox;
    own_id = id;
    const struct sigaction action = {.sa_handler = interrupt_on_signal, .sa_flags = SA_RESTART};
    CHECK(sigaction(INTERRUPT_SIGNAL, &action, NULL) == 0);
    for (;;) {
        await_permission();
        library = mailbox->library;
        referee_join(id);
        adopt(mailbox->settings);
        sleep_endlessly_while(has_timeout(mailbox->letter) ? NULL : &mailbox->no_probing);
        perform(role_of(mailbox->letter));
        mailbox->busy = false;
    }
}

void role_check_lock_is_free(void)
{
    CHECK(open_or_create() && try_to_write());
    if (own_settings.on_stripe)
        check_other_stripes_are_free();
    leave();
}

unsigned role_drain_semaphore(void)
{
    unsigned units = 0;
    open_semaphore();
    OK(library->sem_value(sem, &units));
    for (unsigned i = 0; i < units; i++)
        CHECK(try_for_unit());
    CHECK(!try_for_unit());
    post();
    CHECK(try_for_unit());
    leave();
    return units;
}
