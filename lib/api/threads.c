#include "api/threads.h"

#include "os/process.h"
#include "protocol/acquire.h"

#include <pthread.h>

struct thread_record {
    uint64_t generation; /* of the process; after a fork the list is the parent's, and void */
    uint64_t trusted;    /* the same, or 0 where each call must ask the kernel about forks */
    const _Atomic uint64_t *process_generation;
    struct pool_member *members;
    unsigned hint;
    bool ending;
};

static _Thread_local struct thread_record this_thread;

/* In a shared library each mention of this_thread is a call. The asm makes the compiler keep one.
 */
static inline struct thread_record *own_record(void)
{
    struct thread_record *thread = &this_thread;
    __asm__("" : "+r"(thread));
    return thread;
}

/* Its destructor runs when a thread ends. Both are set under the fork guard. */
static pthread_key_t thread_end_key;
static _Atomic bool has_thread_end_key;

static void end_thread(void *argument)
{
    struct thread_record *thread = argument;
    process_notice_fork();
    const bool holding = thread->members && thread->generation == *thread->process_generation;
    /* The program's own destructors may still unlock, so let one round of them go first. */
    if (holding && !thread->ending && pthread_setspecific(thread_end_key, thread) == 0) {
        thread->ending = true;
        return;
    }
    while (holding && thread->members) {
        struct pool_member *member = thread->members;
        pool_begin_giving_back(member);
        acquire_abandon(&member->handle);
        thread_give_back(member);
    }
    *thread = (struct thread_record){0};
}

/* A plugin that contains the library may be unloaded, and end_thread with it. */
__attribute__((destructor(101))) static void delete_thread_end_key(void)
{
    if (atomic_exchange(&has_thread_end_key, false))
        pthread_key_delete(thread_end_key);
}

static int create_thread_end_key(void)
{
    fork_guard_enter();
    const int error = has_thread_end_key ? 0 : pthread_key_create(&thread_end_key, end_thread);
    has_thread_end_key = !error;
    fork_guard_leave();
    return error;
}

/* For a thread's first call, and its first after a fork. */
SLOW_PATH static int register_thread(struct thread_record *thread)
{
    const _Atomic uint64_t *generation = NULL;
    int error = process_generation(&generation);
    if (!error)
        error = create_thread_end_key();
    if (!error)
        error = pthread_setspecific(thread_end_key, thread);
    if (error)
        return error;
    const uint64_t trusted = process_generation_is_reliable() ? *generation : 0;
    *thread = (struct thread_record){*generation, trusted, .process_generation = generation};
    return 0;
}

SLOW_PATH static bool is_registered_after_check(const struct thread_record *thread)
{
    process_notice_fork();
    return thread->generation != 0 && thread->generation == *thread->process_generation;
}

static inline bool is_registered(const struct thread_record *thread,
                                 const struct shmrw_handle *front)
{
    const uint64_t trusted = thread->trusted;
    return USUALLY(trusted != 0 && trusted == *front->process_generation) ||
           is_registered_after_check(thread);
}

static inline struct pool_member *find_member(const struct thread_record *thread,
                                              const struct shmrw_handle *front)
{
    struct pool_member *member = USUALLY(is_registered(thread, front)) ? thread->members : NULL;
    while (member && RARELY(member->front != front))
        member = member->next;
    return member;
}

FAST_PATH struct pool_member *thread_find_member(const struct shmrw_handle *front)
{
    return find_member(own_record(), front);
}

FAST_PATH int thread_take_member(struct shmrw_handle *front, struct pool_member **member)
{
    struct thread_record *thread = own_record();
    int error = USUALLY(is_registered(thread, front)) ? 0 : register_thread(thread);
    if (RARELY(error))
        return error;
    if (RARELY(thread->members) && (*member = find_member(thread, front)))
        return 0;
    error = pool_take(front, &thread->hint, member);
    if (RARELY(error))
        return error;
    (*member)->list = &thread->members;
    (*member)->next = thread->members;
    thread->members = *member;
    return 0;
}

FAST_PATH void thread_give_back(struct pool_member *member)
{
    struct pool_member **link = member->list;
    while (RARELY(*link != member))
        link = &(*link)->next;
    *link = member->next;
    pool_give_back(member);
}
