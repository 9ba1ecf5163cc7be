/*
 * Who wakes whom. Waiters also look around of their own accord, which would hide a lost wake-up.
 * So this program stands between the library and the semaphore calls: it counts the posts, and it
 * can make sleeps endless, after which only a post gets anybody anywhere.
 */
#include "isolation.h"
#include "real_call.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

/* Of one actor. */
struct record {
    _Atomic pid_t pid;
    atomic_int posts;
    atomic_int sleeps;
    _Atomic int64_t span; /* that it asked for last */
    atomic_bool endless;  /* it is in a sleep that has no limit */
};

static struct watch {
    atomic_bool no_limits;
    atomic_bool counting; /* whoever is woken stays in its sleep for now */
    atomic_int in_flight; /* posts that have woken nobody yet */
    atomic_uint count;
    struct record records[16];
} * watch;

static pid_t director;

static struct record *find_record(pid_t pid)
{
    for (unsigned i = 0; i < watch->count; i++)
        if (watch->records[i].pid == pid)
            return &watch->records[i];
    return NULL;
}

static struct record *own_record(void)
{
    struct record *self = find_record(getpid());
    if (!self) {
        self = &watch->records[watch->count++];
        self->pid = getpid();
    }
    return self;
}

int sem_post(sem_t *sem)
{
    if (getpid() != director) {
        own_record()->posts++;
        watch->in_flight++;
    }
    return REAL(sem_post)(sem);
}

static int sleep_on(sem_t *wake_sem, clockid_t clock, const struct timespec *limit)
{
    struct timespec time;
    CHECK(clock_gettime(clock, &time) == 0);
    const int64_t span = SECONDS(limit->tv_sec - time.tv_sec) + limit->tv_nsec - time.tv_nsec;
    const int64_t until = now() + span;
    struct record *self = own_record();
    self->span = span;
    self->sleeps++;
    int result = 0;
    while ((result = sem_trywait(wake_sem)) != 0 && (self->endless || now() < until)) {
        self->endless |= watch->no_limits;
        sleep_for(MILLISECONDS(1));
    }
    AWAIT(!watch->counting);
    self->endless = false;
    watch->in_flight -= result == 0;
    errno = ETIMEDOUT;
    return result;
}

#ifdef __GLIBC__
int sem_clockwait(sem_t *sem, clockid_t clock, const struct timespec *abstime)
{
    return sleep_on(sem, clock, abstime);
}
#else
int sem_timedwait(sem_t *sem, const struct timespec *abstime)
{
    return sleep_on(sem, CLOCK_REALTIME, abstime);
}
#endif

/* A futex wait has a timeout, which this may take away. */
long syscall(long sysno, ...)
{
    va_list list;
    va_start(list, sysno);
    struct system_call call = system_call_from(sysno, list);
    va_end(list);
    if (!is_futex_wait(&call) || !watch->no_limits)
        return make_system_call(REAL(syscall), &call);
    call.arguments[FUTEX_TIMEOUT] = 0;
    own_record()->endless = true;
    const long result = make_system_call(REAL(syscall), &call);
    own_record()->endless = false;
    return result;
}

static void start_watching(bool no_limits)
{
    watch = shared_memory(sizeof *watch);
    watch->no_limits = no_limits;
    director = getpid();
}

static const struct record *record_of(const struct actor *actor)
{
    AWAIT(find_record(actor->pid));
    return find_record(actor->pid);
}

static struct actor *put_to_sleep(struct actor *actor, action *acquire)
{
    actor_queue(actor, acquire);
    AWAIT(record_of(actor)->endless);
    return actor;
}

static struct actor *sleeping(action *acquire)
{
    return put_to_sleep(actor_start(0), acquire);
}

static int posts_of(const struct actor *actor)
{
    const struct record *record = find_record(actor->pid);
    return record ? record->posts : 0;
}

/*
 * Once the others in the line are fast asleep, has the first unlock. Gives how many it woke. They
 * run only when the unlock has returned. Otherwise one could enter and wake the next, which could
 * go back to sleep in time for the same unlock to find it and wake it in vain.
 */
static int woken_by_first(struct actor *const *line, size_t count)
{
    OK(actor_result(line[0]));
    AWAIT(count == 1 || watch->in_flight == 0);
    for (size_t i = 1; i < count; i++)
        AWAIT(record_of(line[i])->endless);
    const int before = posts_of(line[0]);
    watch->counting = true;
    OK(actor_do(line[0], shmrw_unlock));
    watch->counting = false;
    return posts_of(line[0]) - before;
}

static void writers_singly_readers_together(void)
{
    start_watching(true);
    struct actor *line[7] = {actor_holding(shmrw_wrlock)};
    for (size_t i = 1; i < COUNT_OF(line); i++)
        line[i] = sleeping("Wwwrrrw"[i] == 'r' ? shmrw_rdlock : shmrw_wrlock);
    EQUAL(woken_by_first(line, 7), 1);
    EQUAL(woken_by_first(line + 1, 6), 1);
    EQUAL(woken_by_first(line + 2, 5), 3);
    AWAIT(queue_is("RRRw"));
    for (size_t i = 3; i < 6; i++)
        OK(actor_pass(line[i]));
    EQUAL(woken_by_first(line + 6, 1), 0);
}

static void last_reader_out_wakes_the_writer(void)
{
    start_watching(true);
    struct actor *readers[] = {actor_start(0), actor_start(0), actor_start(0)};
    struct actor *writer = actor_start(0);
    static const unsigned char exits[][3] = {{0, 1, 2}, {2, 1, 0}, {1, 2, 0}, {2, 0, 1}};
    for (size_t turn = 0; turn < COUNT_OF(exits); turn++) {
        for (size_t i = 0; i < COUNT_OF(readers); i++)
            OK(actor_do(readers[i], shmrw_rdlock));
        put_to_sleep(writer, shmrw_wrlock);
        for (size_t i = 0; i < COUNT_OF(readers); i++) {
            AWAIT(record_of(writer)->endless);
            OK(actor_pass(readers[exits[turn][i]]));
        }
        OK(actor_pass(writer));
    }
}

static void downgrade_and_close_wake(void)
{
    start_watching(true);
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *reader = sleeping(shmrw_rdlock);
    struct actor *writer = sleeping(shmrw_wrlock);
    OK(actor_do(holder, shmrw_downgrade));
    OK(actor_pass(reader));
    AWAIT(record_of(writer)->endless);
    OK(actor_do(holder, shmrw_close));
    OK(actor_result(writer));
}

static void giving_up_wakes(void)
{
    start_watching(false);
    actor_holding(shmrw_rdlock);
    struct actor *writer = actor_about_to_time_out(shmrw_wrlock_for);
    watch->no_limits = true;
    struct actor *reader = sleeping(shmrw_rdlock);
    watch->no_limits = false;
    actor_continue(writer);
    EXPECT(actor_result(writer), ETIMEDOUT);
    OK(actor_result(reader));
}

static void clearing_the_dead_wakes(void)
{
    start_watching(true);
    OK(shmrw_close(open_lock(0, &(struct shmrw_options){.slots = 3})));
    struct actor *passer_by = actor_start(0);
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *first = sleeping(shmrw_rdlock);
    actor_kill(holder);
    EXPECT(actor_do(passer_by, shmrw_tryrdlock), EOWNERDEAD);
    EXPECT(actor_result(first), EOWNERDEAD);
    OK(actor_do(passer_by, shmrw_unlock));

    struct actor *second = sleeping(shmrw_wrlock);
    actor_kill(first);
    actor_start(0); /* the only slot to be had is the dead one's */
    EXPECT(actor_result(second), EOWNERDEAD);
}

static void forced_unlink_wakes(void)
{
    start_watching(true);
    actor_holding(shmrw_wrlock);
    struct actor *waiters[] = {sleeping(shmrw_wrlock), sleeping(shmrw_rdlock)};
    OK(shmrw_unlink(lock_name(), SHMRW_FORCE));
    for (size_t i = 0; i < COUNT_OF(waiters); i++)
        EXPECT(actor_result(waiters[i]), EIDRM);
}

static int three_at_a_time(shmrw_t *lock)
{
    return shmrw_rdlock_limit(lock, 3, SHMRW_FOREVER);
}

static int five_at_a_time(shmrw_t *lock)
{
    return shmrw_rdlock_limit(lock, 5, SHMRW_FOREVER);
}

/* The last has a higher limit than the waiter ahead of it, so it cannot just wait for that one. */
static void any_exit_wakes_one_limited_reader(void)
{
    start_watching(true);
    struct actor *line[6];
    for (size_t i = 0; i < COUNT_OF(line); i++)
        line[i] = i < 3 ? actor_holding(three_at_a_time) : sleeping(three_at_a_time);
    EQUAL(woken_by_first((struct actor *[]){line[1], line[3], line[4], line[5]}, 4), 1);
    OK(actor_result(line[3]));
    EQUAL(woken_by_first((struct actor *[]){line[0], line[4], line[5]}, 3), 1);
    OK(actor_result(line[4]));

    struct actor *ahead = sleeping(three_at_a_time);
    struct actor *last = sleeping(five_at_a_time);
    OK(actor_pass(line[3]));
    OK(actor_result(last));
    CHECK(is_waiting(ahead->pid));
}

static shmrw_t *own_handle; /* of an actor */

static void interrupt_own_handle(int number)
{
    (void)number;
    shmrw_interrupt(own_handle);
}

/* The signal goes to another thread, so that it cannot end the sleep by itself. */
static void *await_signals(void *unused)
{
    for (;;)
        pause();
    return unused;
}

static int interrupt_on_signal(shmrw_t *lock)
{
    own_handle = lock;
    CHECK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = interrupt_own_handle}, NULL) == 0);
    pthread_t thread;
    OK(pthread_create(&thread, NULL, await_signals, NULL));
    sigset_t all;
    sigfillset(&all);
    return pthread_sigmask(SIG_BLOCK, &all, NULL);
}

static int upgrade(shmrw_t *lock)
{
    return shmrw_upgrade(lock, SHMRW_FOREVER);
}

static void interrupt_and_failed_upgrade_wake(void)
{
    start_watching(true);
    actor_holding(shmrw_rdlock);
    for (int flags = 0; flags <= SHMRW_THREADS; flags += SHMRW_THREADS) {
        struct actor *upgrader = actor_start(flags);
        OK(actor_do(upgrader, interrupt_on_signal));
        OK(actor_do(upgrader, shmrw_rdlock));
        put_to_sleep(upgrader, upgrade);
        struct actor *reader = sleeping(shmrw_rdlock);
        CHECK(kill(upgrader->pid, SIGUSR1) == 0);
        EXPECT(actor_result(upgrader), EINTR);
        OK(actor_result(reader));
    }
}

static int await_next_change(shmrw_t *lock)
{
    uint64_t version = 0;
    OK(shmrw_wait_change(lock, &version, 0));
    return shmrw_wait_change(lock, &version, SHMRW_FOREVER);
}

static void start_watchers(struct actor *const watchers[2])
{
    for (size_t i = 0; i < 2; i++) {
        actor_begin(watchers[i], await_next_change);
        AWAIT(record_of(watchers[i])->endless);
    }
}

static int recover_dead_writer(shmrw_t *lock)
{
    return shmrw_tryrdlock(lock) == EOWNERDEAD ? 0 : EINVAL;
}

static void writers_and_interrupts_wake_watchers(void)
{
    start_watching(true);
    struct actor *const watchers[] = {actor_start(0), actor_start(SHMRW_THREADS)};
    action *const endings[] = {shmrw_unlock, shmrw_downgrade, shmrw_close, recover_dead_writer};
    for (size_t i = 0; i < COUNT_OF(endings); i++) {
        struct actor *other = actor_start(0);
        start_watchers(watchers);
        struct actor *writer = actor_holding(shmrw_wrlock);
        if (endings[i] == recover_dead_writer)
            actor_kill(writer);
        OK(actor_do(endings[i] == recover_dead_writer ? other : writer, endings[i]));
        OK(actor_result(watchers[0]));
        OK(actor_result(watchers[1]));
        if (endings[i] == shmrw_downgrade)
            OK(actor_do(writer, shmrw_unlock));
    }
    for (size_t i = 0; i < 2; i++)
        OK(actor_do(watchers[i], interrupt_on_signal));
    start_watchers(watchers);
    for (size_t i = 0; i < 2; i++) {
        CHECK(actor_is_busy(watchers[i]) && kill(watchers[i]->pid, SIGUSR1) == 0);
        EXPECT(actor_result(watchers[i]), EINTR);
    }
}

static bool naps(const struct actor *actor)
{
    const struct record *record = record_of(actor);
    return record->sleeps > 3 && record->span <= MILLISECONDS(10);
}

static void await_long_sleep(const struct actor *actor)
{
    AWAIT(record_of(actor)->span > MILLISECONDS(500));
    CHECK(record_of(actor)->span <= MILLISECONDS(1250));
}

/* These limits are what a death can cost: the first waiter 10 ms, and any other about a second. */
static void only_the_first_waiter_looks_often(void)
{
    start_watching(false);
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct actor *first = actor_waiting(shmrw_wrlock);
    struct actor *second = actor_waiting(shmrw_rdlock);
    struct actor *third = actor_waiting(shmrw_rdlock);
    await_long_sleep(second);
    await_long_sleep(third);
    AWAIT(naps(first));

    /* The next is told that it has become the first. */
    watch->no_limits = true;
    AWAIT(record_of(second)->endless && record_of(third)->endless);
    watch->no_limits = false;
    OK(actor_pass(holder));
    OK(actor_result(first));
    AWAIT(naps(second));
    CHECK(record_of(third)->endless);
}

/* Each sleeps on a semaphore that it made under the umask 077, and then on the other's. */
static void wake_across_users(const struct shmrw_options *options, uid_t guest)
{
    start_watching(true);
    OK(open_as_user(0, create_flags(), options));
    struct actor *users[] = {actor_of_user(USER_A), actor_of_user(guest)};
    for (size_t first = 0; first < 2; first++) {
        for (size_t i = 0; i < 2; i++)
            OK(actor_open(users[(first + i) % 2], 0));
        OK(actor_do(users[0], shmrw_wrlock));
        for (size_t i = 0; i < 2; i++) {
            put_to_sleep(users[1 - i], shmrw_wrlock);
            OK(actor_pass(users[i]));
            OK(actor_result(users[1 - i]));
        }
        for (size_t i = 0; i < 2; i++)
            OK(actor_do(users[i], shmrw_close));
    }
}

static void open_to_all(void)
{
    wake_across_users(&(struct shmrw_options){.mode = 0666}, OUTSIDER);
}

static void open_to_a_group(void)
{
    wake_across_users(&(struct shmrw_options){.mode = 0660, .group = TEAM}, USER_B);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(writers_singly_readers_together),
        SCENARIO(last_reader_out_wakes_the_writer),
        SCENARIO(downgrade_and_close_wake),
        SCENARIO(giving_up_wakes),
        SCENARIO(clearing_the_dead_wakes),
        SCENARIO(forced_unlink_wakes),
        SCENARIO(only_the_first_waiter_looks_often),
        SCENARIO(any_exit_wakes_one_limited_reader),
        SCENARIO(interrupt_and_failed_upgrade_wake),
        SCENARIO(writers_and_interrupts_wake_watchers),
        SCENARIO(open_to_all),
        SCENARIO(open_to_a_group),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
