/*
 * Which way a waiter sleeps, and that it is woken from either. A waiter also wakes by itself from
 * time to time, which would hide a lost wake-up. So this program can take the time limit off the
 * library's futex waits.
 */
#include "host_objects.h"
#include "isolation.h"
#include "real_call.h"
#include "resources.h"

#include <errno.h>
#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

/* More waiters than this are a crowd. */
#define FEW 16

static struct watch {
    atomic_bool no_limits;
    atomic_int endless; /* futex waits without a limit that are in progress */
} * watch;

static struct shared *segment;

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's are reserved */
long syscall(long number, ...)
{
    va_list list;
    va_start(list, number);
    struct system_call call = system_call_from(number, list);
    va_end(list);
    if (!is_futex_wait(&call) || !watch || !watch->no_limits)
        return make_system_call(REAL(syscall), &call);
    call.arguments[FUTEX_TIMEOUT] = 0;
    watch->endless++;
    const long result = make_system_call(REAL(syscall), &call);
    watch->endless--;
    return result;
}

static shmrw_t *begin(bool no_limits)
{
    watch = shared_memory(sizeof *watch);
    watch->no_limits = no_limits;
    shmrw_t *lock = open_lock(0, NULL);
    size_t size = 0;
    segment = segment_of(lock, &size);
    return lock;
}

static struct slot *slot_of(const struct actor *actor)
{
    for (unsigned i = 0; i < segment->state.queue.high_water; i++)
        if (segment->slots[i].owner.pid == actor->pid)
            return &segment->slots[i];
    FAIL("process %d has no slot", (int)actor->pid);
}

static void await_sleep(const struct actor *actor, enum sleeper way)
{
    AWAIT(slot_of(actor)->sleeper == way && slot_of(actor)->awaits[EVENT_EXIT]);
}

static size_t wake_sems(void)
{
    const struct parts parts = find_parts();
    return count_wake_sems(&parts);
}

/* As if a program of the other word size had created it. */
static void make_foreign(void)
{
    struct header header = read_lockfile();
    header.identity.sem_abi ^= 12 << 8;
    write_lockfile(&header);
}

static void few_sleep_on_semaphores(void)
{
    shmrw_t *lock = begin(false);
    for (int i = 0; i < 2 * FEW; i++)
        open_lock(0, NULL); /* idle handles are no crowd */
    OK(shmrw_wrlock(lock));
    for (int i = 0; i < FEW; i++)
        await_sleep(actor_waiting(shmrw_rdlock), SLEEPER_ON_SEMAPHORE);
    EQUAL(wake_sems(), FEW);
}

/*
 * Each handle would map the semaphore of each reader that it wakes. A reader may also wake by
 * itself first, so the number of rounds that it takes to reach the bound varies.
 */
static void mappings_of_semaphores_are_bounded(void)
{
    enum { HANDLES = 100, KEPT_MAX = 1024 };
    begin(false);
    struct actor *readers[FEW];
    for (int i = 0; i < FEW; i++)
        readers[i] = actor_start(0);
    shmrw_t *handles[HANDLES];
    for (int i = 0; i < HANDLES; i++)
        handles[i] = open_lock(0, NULL);
    const unsigned before = count_mappings();
    for (int round = 0; !segment->state.futex_reasons; round++) {
        CHECK(count_mappings() - before <= KEPT_MAX && round < 20 * HANDLES);
        shmrw_t *handle = handles[round % HANDLES];
        OK(shmrw_wrlock(handle));
        for (int i = 0; i < FEW; i++)
            actor_begin(readers[i], shmrw_rdlock);
        for (int i = 0; i < FEW; i++)
            AWAIT(slot_of(readers[i])->awaits[EVENT_EXIT]);
        OK(shmrw_unlock(handle));
        for (int i = 0; i < FEW; i++)
            OK(actor_pass(readers[i]));
    }
    EQUAL(count_mappings() - before, KEPT_MAX);
    OK(shmrw_wrlock(handles[0]));
    actor_queue(readers[0], shmrw_rdlock);
    await_sleep(readers[0], SLEEPER_ON_FUTEX);
}

static void crowd_sleeps_on_futexes(void)
{
    shmrw_t *lock = begin(false);
    OK(shmrw_wrlock(lock));
    struct actor *crowd[FEW + 8];
    for (size_t i = 0; i < COUNT_OF(crowd); i++) {
        crowd[i] = actor_waiting(i % 3 ? shmrw_rdlock : shmrw_wrlock);
        await_sleep(crowd[i], i < FEW ? SLEEPER_ON_SEMAPHORE : SLEEPER_ON_FUTEX);
    }
    EQUAL(wake_sems(), FEW);
    watch->no_limits = true;
    AWAIT(watch->endless == COUNT_OF(crowd));
    OK(shmrw_unlock(lock));
    for (size_t i = 0; i < COUNT_OF(crowd); i++) {
        OK(actor_pass(crowd[i]));
        OK(actor_do(crowd[i], shmrw_close));
    }

    OK(shmrw_wrlock(lock));
    await_sleep(actor_waiting(shmrw_rdlock), SLEEPER_ON_SEMAPHORE);
}

/* Each in turn waits behind the other, and only a futex wake can get it in. `first` holds. */
static void hand_over_both_ways(struct actor *first, struct actor *second)
{
    watch->no_limits = true;
    struct actor *pair[] = {first, second};
    for (int i = 0; i < 4; i++) {
        actor_queue(pair[1 - i % 2], shmrw_wrlock);
        AWAIT(watch->endless == 1);
        OK(actor_do(pair[i % 2], shmrw_unlock));
        OK(actor_result(pair[1 - i % 2]));
    }
    watch->no_limits = false;
}

/* The worker learns of its loss when it first fails to wake the master. */
static void after_losing(action *give_up_a_right)
{
    shmrw_t *lock = begin(false);
    struct actor *master = actor_start(0);
    struct actor *worker = actor_holding(shmrw_wrlock);
    OK(actor_do(worker, give_up_a_right));
    actor_queue(master, shmrw_wrlock);
    await_sleep(master, SLEEPER_ON_SEMAPHORE);
    OK(actor_do(worker, shmrw_unlock));
    OK(actor_result(master));
    /* If the master was between two sleeps just then, it needed no waking. */
    for (int attempt = 0; !segment->state.futex_reasons; attempt++) {
        CHECK(attempt < 100);
        actor_queue(worker, shmrw_wrlock);
        OK(actor_do(master, shmrw_unlock));
        OK(actor_result(worker));
        actor_queue(master, shmrw_wrlock);
        OK(actor_do(worker, shmrw_unlock));
        OK(actor_result(master));
    }
    hand_over_both_ways(master, worker);

    OK(actor_do(master, shmrw_close));
    OK(actor_do(worker, shmrw_close));
    OK(shmrw_close(lock));
    OK(shmrw_wrlock(begin(false)));
    await_sleep(actor_waiting(shmrw_rdlock), SLEEPER_ON_SEMAPHORE);
}

static int drop_root(shmrw_t *lock)
{
    (void)lock;
    become_user(OUTSIDER);
    return 0;
}

static int enter_empty_root(shmrw_t *lock)
{
    (void)lock;
    return chroot(".");
}

static int forbid_descriptors(shmrw_t *lock)
{
    (void)lock;
    return setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0});
}

static void dropped_root(void)
{
    after_losing(drop_root);
}

static void changed_root(void)
{
    after_losing(enter_empty_root);
}

static void no_descriptors(void)
{
    after_losing(forbid_descriptors);
}

static void other_word_size(void)
{
    begin(false);
    struct actor *native = actor_holding(shmrw_wrlock);
    make_foreign();
    hand_over_both_ways(native, actor_start(0));
    EQUAL(wake_sems(), 0);
}

static void behind_release_1(void)
{
    begin(false);
    struct actor *holder = actor_holding(shmrw_wrlock);
    slot_of(holder)->word &= ~WORD_KNOWS_FUTEX;
    segment->state.futex_reasons = FUTEX_FOR_NO_ACCESS;
    await_sleep(actor_waiting(shmrw_wrlock), SLEEPER_ON_SEMAPHORE);
}

static void *interrupt_once_asleep(void *lock)
{
    AWAIT(watch->endless == 1);
    OK(shmrw_interrupt(lock));
    return NULL;
}

static int wait_until_interrupted(shmrw_t *lock)
{
    pthread_t thread;
    OK(pthread_create(&thread, NULL, interrupt_once_asleep, lock));
    const int result = shmrw_wrlock(lock);
    OK(pthread_join(thread, NULL));
    return result;
}

static int watch_for_change(shmrw_t *lock)
{
    uint64_t version = 0;
    OK(shmrw_wait_change(lock, &version, 0));
    return shmrw_wait_change(lock, &version, SHMRW_FOREVER);
}

static void interrupt_and_removal_wake_futexes(void)
{
    OK(shmrw_wrlock(begin(true)));
    segment->state.futex_reasons = FUTEX_FOR_NO_ACCESS;
    EXPECT(actor_do(actor_start(0), wait_until_interrupted), EINTR);

    struct actor *sleepers[] = {actor_waiting(shmrw_rdlock), actor_waiting(shmrw_wrlock),
                                actor_start(0)};
    actor_begin(sleepers[2], watch_for_change);
    AWAIT(watch->endless == COUNT_OF(sleepers));
    OK(shmrw_unlink(lock_name(), SHMRW_FORCE));
    for (size_t i = 0; i < COUNT_OF(sleepers); i++)
        EXPECT(actor_result(sleepers[i]), EIDRM);
}

static int sem_wait_action(shmrw_t *sem)
{
    return shmrw_sem_wait((shmrw_sem_t *)sem);
}

static void semaphore_of_other_word_size(void)
{
    watch = shared_memory(sizeof *watch);
    watch->no_limits = true;
    shmrw_sem_t *sems[2];
    OK(shmrw_sem_open(&sems[0], lock_name(), create_flags(), 0, NULL));
    struct actor *waiters[2] = {actor_fork((shmrw_t *)sems[0])};
    actor_queue(waiters[0], sem_wait_action);
    make_foreign();
    OK(shmrw_sem_open(&sems[1], lock_name(), 0, 0, NULL));
    AWAIT(watch->endless == 1); /* it has moved from the wake semaphore to the futex */
    OK(shmrw_sem_post(sems[1]));
    OK(actor_result(waiters[0]));

    waiters[1] = actor_fork((shmrw_t *)sems[1]);
    actor_queue(waiters[1], sem_wait_action);
    AWAIT(watch->endless == 1);
    OK(shmrw_sem_post(sems[0]));
    OK(actor_result(waiters[1]));

    const struct parts parts = find_parts();
    actor_queue(waiters[1], sem_wait_action);
    AWAIT(watch->endless == 1);
    OK(shmrw_sem_unlink(lock_name(), SHMRW_FORCE));
    EXPECT(actor_result(waiters[1]), EIDRM);
    CHECK(parts_are_gone(&parts));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(few_sleep_on_semaphores),
        SCENARIO(crowd_sleeps_on_futexes),
        SCENARIO(mappings_of_semaphores_are_bounded),
        SCENARIO(dropped_root),
        SCENARIO(changed_root),
        SCENARIO(no_descriptors),
        SCENARIO(other_word_size),
        SCENARIO(behind_release_1),
        SCENARIO(interrupt_and_removal_wake_futexes),
        SCENARIO(semaphore_of_other_word_size),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
