/* SHMRW_THREADS: one handle for all the threads of a process. */
#include "actor.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static shmrw_t *lock;

struct call {
    action *function;
    int result;
    pid_t id;
    pthread_t thread;
};

static void *make_call(void *argument)
{
    struct call *call = argument;
    call->id = gettid();
    call->result = call->function(lock);
    return NULL;
}

static void begin(struct call *call, action *function)
{
    call->function = function;
    OK(pthread_create(&call->thread, NULL, make_call, call));
}

static int result_of(struct call *call)
{
    OK(pthread_join(call->thread, NULL));
    /* If a process forks while qemu is still ending a thread, its child hangs in pthread_create. */
    AWAIT(syscall(SYS_tgkill, getpid(), call->id, 0) != 0);
    return call->result;
}

static int in_thread(action *function)
{
    struct call call;
    begin(&call, function);
    return result_of(&call);
}

static void open_shared(unsigned slots)
{
    lock = open_lock(SHMRW_THREADS, &(struct shmrw_options){slots, .data_size = 2 * sizeof(long)});
}

static long *numbers(void)
{
    return shmrw_data(lock, NULL);
}

static int write_once(shmrw_t *handle)
{
    const int error = shmrw_wrlock(handle);
    if (error)
        return error;
    numbers()[0]++;
    return shmrw_unlock(handle);
}

static int read_after_write(shmrw_t *handle)
{
    OK(shmrw_rdlock(handle));
    EQUAL(numbers()[0], 1);
    return shmrw_unlock(handle);
}

static int upgrade(shmrw_t *handle)
{
    return shmrw_upgrade(handle, SHMRW_FOREVER);
}

static void each_thread_has_its_own_place(void)
{
    open_shared(0);
    struct call writer;
    struct call reader;
    OK(shmrw_rdlock(lock));
    begin(&writer, write_once);
    AWAIT(queue_is("Rw"));
    begin(&reader, read_after_write);
    AWAIT(queue_is("Rwr"));
    OK(shmrw_tryrdlock(lock));
    OK(shmrw_unlock(lock));
    OK(shmrw_unlock(lock));
    OK(result_of(&writer));
    OK(result_of(&reader));
    OK(shmrw_close(lock));
    EQUAL(status_now().slots_used, 0);
}

static int store_at_once(shmrw_t *handle)
{
    return shmrw_store(handle, "x", 1, 0);
}

static int load_at_once(shmrw_t *handle)
{
    long value[2];
    return shmrw_load(handle, value, sizeof value, NULL, 0);
}

static void hold_belongs_to_its_thread(void)
{
    open_shared(0);
    OK(shmrw_wrlock(lock));
    action *const refused[] = {shmrw_unlock, shmrw_downgrade, shmrw_consistent, upgrade};
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        EXPECT(in_thread(refused[i]), EPERM);
    EXPECT(in_thread(shmrw_tryrdlock), EBUSY);
    EXPECT(in_thread(store_at_once), ETIMEDOUT);
    EXPECT(in_thread(load_at_once), ETIMEDOUT);
    EXPECT(in_thread(shmrw_close), EBUSY);
    CHECK(queue_is("W"));
    EXPECT(shmrw_rdlock(lock), EDEADLK);
    OK(store_at_once(lock));
    OK(shmrw_unlock(lock));
    OK(shmrw_rdlock(lock));
    OK(upgrade(lock));
    OK(shmrw_close(lock));
    CHECK(queue_is("") && !(status_now().flags & SHMRW_IS_MARKED));
}

static pthread_key_t program_key;

static void unlock_at_thread_end(void *handle)
{
    OK(shmrw_unlock(handle));
}

static int leave_unlock_to_destructor(shmrw_t *handle)
{
    OK(pthread_setspecific(program_key, handle));
    return shmrw_wrlock(handle);
}

static int hold_until_waited_for(shmrw_t *handle)
{
    OK(shmrw_wrlock(handle));
    AWAIT(queue_is("Wr"));
    return 0;
}

static void ended_thread_counts_as_dead(void)
{
    open_shared(0);
    struct actor *other = actor_start(0);
    OK(in_thread(shmrw_rdlock));
    OK(pthread_key_create(&program_key, unlock_at_thread_end));
    OK(in_thread(leave_unlock_to_destructor));
    OK(actor_do(other, shmrw_trywrlock));
    OK(actor_do(other, shmrw_unlock));

    struct call writer;
    begin(&writer, hold_until_waited_for);
    AWAIT(queue_is("W"));
    actor_begin(other, shmrw_rdlock);
    EXPECT(actor_result(other), EOWNERDEAD);
    OK(result_of(&writer));
    EQUAL(status_now().dead_writer.pid, getpid());
    EQUAL(status_now().slots_used, 2);
    EXPECT(shmrw_rdlock(lock), EOWNERDEAD);
    OK(shmrw_close(lock));
}

static void needs_slots_only_for_threads_at_once(void)
{
    open_shared(1);
    for (int i = 0; i < 5; i++)
        OK(in_thread(write_once));
    OK(shmrw_rdlock(lock));
    EXPECT(in_thread(shmrw_rdlock), EUSERS);
    OK(shmrw_unlock(lock));
    OK(in_thread(write_once));
    OK(shmrw_close(lock));
}

static void child_of_fork_holds_nothing(void)
{
    open_shared(0);
    struct call waiter;
    OK(shmrw_rdlock(lock));
    begin(&waiter, write_once);
    AWAIT(queue_is("Rw"));
    struct actor *child = actor_fork(lock);
    struct actor *closing_child = actor_fork(lock);
    EXPECT(actor_do(child, shmrw_unlock), EPERM);
    OK(actor_do(closing_child, shmrw_close));
    actor_queue(child, shmrw_rdlock);
    AWAIT(queue_is("Rwr"));
    OK(shmrw_unlock(lock));
    OK(result_of(&waiter));
    OK(actor_pass(child));
    OK(actor_do(child, shmrw_close));
    OK(shmrw_close(lock));
}

static int read_once(shmrw_t *handle)
{
    const int error = shmrw_rdlock(handle);
    return error ? error : shmrw_unlock(handle);
}

static pthread_barrier_t step;

static int read_beside_another_then_alone(shmrw_t *handle)
{
    EXPECT(read_once(handle), EUSERS);
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step);
    return read_once(handle);
}

static int share_the_last_slot(shmrw_t *handle)
{
    OK(pthread_barrier_init(&step, NULL, 2));
    OK(shmrw_rdlock(handle));
    struct call other;
    begin(&other, read_beside_another_then_alone);
    pthread_barrier_wait(&step);
    OK(shmrw_unlock(handle));
    pthread_barrier_wait(&step);
    OK(result_of(&other));
    return shmrw_close(handle);
}

static void child_needs_fewer_slots_than_its_parent(void)
{
    open_shared(3);
    OK(shmrw_rdlock(lock));
    OK(in_thread(read_once));
    OK(shmrw_unlock(lock));
    actor_start(0); /* it takes the slot that the handle has given back */
    OK(actor_do(actor_fork(lock), share_the_last_slot));
    OK(shmrw_close(lock));
}

static int write_and_close(shmrw_t *handle)
{
    OK(write_once(handle));
    return shmrw_close(handle);
}

static void next_holder_may_close_at_once(void)
{
    for (int i = 0; i < 50; i++) {
        open_shared(0);
        struct call last;
        OK(shmrw_wrlock(lock));
        begin(&last, write_and_close);
        AWAIT(queue_is("Ww"));
        OK(shmrw_unlock(lock));
        OK(result_of(&last));
    }
}

enum { THREADS = 4, ROUNDS = 3000 };

/* Plain memory, so that ThreadSanitizer sees any access that the lock does not order. */
static long guarded[2];

static void write_guarded(void)
{
    guarded[0]++;
    guarded[1] = guarded[0];
}

static void read_guarded(void)
{
    EQUAL(guarded[0], guarded[1]);
}

static int use_every_call(shmrw_t *handle)
{
    for (int i = 0; i < ROUNDS; i++) {
        OK(i % 3 ? shmrw_rdlock(handle) : shmrw_rdlock_limit(handle, 2, SHMRW_FOREVER));
        read_guarded();
        const int upgraded = i % 2 ? upgrade(handle) : EBUSY;
        if (upgraded) {
            EXPECT(upgraded, EBUSY);
            OK(shmrw_unlock(handle));
            OK(shmrw_wrlock(handle));
        }
        write_guarded();
        if (i % 5 == 0) {
            OK(shmrw_downgrade(handle));
            read_guarded();
        }
        OK(shmrw_unlock(handle));
        if (i % 64 == 0)
            sched_yield();
    }
    return 0;
}

/* The lock has exactly as many slots as there are threads. */
static void threads_exclude_one_another(void)
{
    open_shared(THREADS + 1);
    struct call calls[THREADS];
    OK(shmrw_wrlock(lock));
    for (int i = 0; i < THREADS; i++)
        begin(&calls[i], use_every_call);
    AWAIT(queue_is("Wrrrr"));
    OK(shmrw_unlock(lock));
    OK(use_every_call(lock));
    for (int i = 0; i < THREADS; i++)
        OK(result_of(&calls[i]));
    EQUAL(guarded[1], (THREADS + 1) * ROUNDS);
    OK(shmrw_close(lock));
}

static void one_interrupt_ends_every_wait(void)
{
    open_shared(0);
    struct actor *holder = actor_holding(shmrw_wrlock);
    struct call calls[THREADS];
    for (int i = 0; i < THREADS; i++)
        begin(&calls[i], write_once);
    AWAIT(status_now().queue_length == THREADS + 1);
    OK(shmrw_interrupt(lock));
    for (int i = 0; i < THREADS; i++)
        EXPECT(result_of(&calls[i]), EINTR);
    CHECK(queue_is("W"));
    EXPECT(shmrw_wrlock_for(lock, MILLISECONDS(1)), ETIMEDOUT);

    OK(shmrw_interrupt(lock));
    EXPECT(in_thread(write_once), EINTR);
    begin(&calls[0], write_once);
    AWAIT(queue_is("Ww"));
    OK(actor_do(holder, shmrw_unlock));
    OK(result_of(&calls[0]));
    OK(shmrw_close(lock));
}

static shmrw_sem_t *semaphore;

static int take_unit(shmrw_t *unused)
{
    (void)unused;
    return shmrw_sem_wait(semaphore);
}

static bool so_many_wait(unsigned length)
{
    struct shmrw_snapshot *taken = snapshot();
    unsigned ticketed = 0;
    for (unsigned i = 0; i < taken->queue_length; i++)
        ticketed += taken->queue[i].waited_ns > 0;
    free(taken);
    return ticketed == length;
}

static void semaphore_serves_threads_in_order(void)
{
    OK(shmrw_sem_open(&semaphore, lock_name(), create_flags() | SHMRW_THREADS, 0, NULL));
    struct call calls[THREADS];
    for (unsigned i = 0; i < THREADS; i++) {
        begin(&calls[i], take_unit);
        AWAIT(so_many_wait(i + 1));
    }
    EXPECT(shmrw_sem_close(semaphore), EBUSY);
    for (int i = 0; i < 2; i++) {
        OK(shmrw_sem_post(semaphore));
        OK(result_of(&calls[i]));
    }
    OK(shmrw_sem_interrupt(semaphore));
    for (int i = 2; i < THREADS; i++)
        EXPECT(result_of(&calls[i]), EINTR);
    OK(shmrw_sem_post(semaphore));
    OK(shmrw_sem_trywait(semaphore));
    OK(shmrw_sem_close(semaphore));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(each_thread_has_its_own_place),
        SCENARIO(hold_belongs_to_its_thread),
        SCENARIO(ended_thread_counts_as_dead),
        SCENARIO(needs_slots_only_for_threads_at_once),
        SCENARIO(child_of_fork_holds_nothing),
        SCENARIO(next_holder_may_close_at_once),
        SCENARIO(threads_exclude_one_another),
        SCENARIO(one_interrupt_ends_every_wait),
        SCENARIO(semaphore_serves_threads_in_order),
        SCENARIO(child_needs_fewer_slots_than_its_parent),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
