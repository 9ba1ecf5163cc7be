#include "api/owner.h"

#include "protocol/request.h"

#include <stdlib.h>

/* The table grows when its lists are this long on average, so a few holds allocate nothing. */
#define LIST_LENGTH_MAX 8
#define TABLE_GROWTH    16

static inline struct member **bucket_of(const struct owner *owner, const shmrw_t *lock)
{
    /* Multiplying by 2^64 over the golden ratio spreads addresses of any alignment. */
    const uint64_t hash = (uintptr_t)lock * UINT64_C(0x9e3779b97f4a7c15);
    return &owner->buckets[hash >> 40 & owner->mask];
}

static inline void link_member(const struct owner *owner, struct member *member)
{
    struct member **bucket = bucket_of(owner, member->lock);
    member->next_held = *bucket;
    *bucket = member;
}

/* Without memory the lists just get longer. */
SLOW_PATH static void grow_table(struct owner *owner)
{
    const size_t old_size = owner->mask + 1;
    struct member **old = owner->buckets;
    struct member **grown = calloc(old_size * TABLE_GROWTH, sizeof(struct member *));
    if (!grown)
        return;
    owner->buckets = grown;
    owner->mask = old_size * TABLE_GROWTH - 1;
    for (size_t i = 0; i < old_size; i++) {
        for (struct member *member = old[i], *next = NULL; member; member = next) {
            next = member->next_held;
            link_member(owner, member);
        }
    }
    if (old_size > 1)
        free((void *)old);
}

SLOW_PATH static struct member *find_in_table(const struct owner *owner, const shmrw_t *lock)
{
    struct member *member = owner->count ? *bucket_of(owner, lock) : NULL;
    while (member && member->lock != lock)
        member = member->next_held;
    return member;
}

SLOW_PATH static void add_to_table(struct owner *owner, struct member *member)
{
    if (++owner->count > (owner->mask + 1) * LIST_LENGTH_MAX)
        grow_table(owner);
    link_member(owner, member);
}

SLOW_PATH static void remove_from_table(struct owner *owner, const struct member *member)
{
    struct member **link = bucket_of(owner, member->lock);
    while (*link != member)
        link = &(*link)->next_held;
    *link = member->next_held;
    owner->count--;
}

FAST_PATH struct member *owner_find(const struct owner *owner, const shmrw_t *lock)
{
    if (RARELY(!generation_is_current(&owner->generation)))
        return NULL;
    struct member *newest = owner->newest;
    return USUALLY(newest) && USUALLY(newest->lock == lock) ? newest : find_in_table(owner, lock);
}

FAST_PATH bool owner_holds_nothing(const struct owner *owner)
{
    return USUALLY(!owner->newest) && USUALLY(!owner->count);
}

/* Relaxed: another thread reads `lock` only to look for the member among its own. */
FAST_PATH void owner_add(struct owner *owner, struct member *member, const shmrw_t *lock)
{
    owner->newest = member;
    atomic_store_explicit(&member->lock, lock, memory_order_relaxed);
}

FAST_PATH void owner_remove(struct owner *owner, const struct member *member)
{
    if (USUALLY(member == owner->newest))
        owner->newest = NULL;
    else
        remove_from_table(owner, member);
}

void owner_clear(struct owner *owner)
{
    if (owner->mask)
        free((void *)owner->buckets);
    *owner = (struct owner){.buckets = &owner->only_bucket};
}

/* Threads */

static _Thread_local struct owner this_thread;

/* In a shared library each mention of this_thread is a call. The asm reduces them to one. */
FAST_PATH struct owner *owner_this_thread(void)
{
    struct owner *thread = &this_thread;
    __asm__("" : "+r"(thread));
    return thread;
}

/* Its destructor runs when a thread ends. Both are set under the fork guard. */
static pthread_key_t thread_end_key;
static _Atomic bool has_thread_end_key;

static void end_thread(void *argument)
{
    struct owner *thread = argument;
    const bool holding = generation_is_current(&thread->generation) && !owner_holds_nothing(thread);
    /* The program's own destructors may still unlock, so let one round of them go first. */
    if (holding && !thread->ending && pthread_setspecific(thread_end_key, thread) == 0) {
        thread->ending = true;
        return;
    }
    if (holding && thread->newest)
        owner_prepare(thread);
    for (size_t i = 0; holding && i <= thread->mask; i++) {
        for (struct member *member = NULL; (member = thread->buckets[i]);) {
            owner_remove(thread, member);
            pool_begin_giving_back(member);
            request_abandon(&member->participant);
            pool_give_back(member);
        }
    }
    owner_clear(thread);
}

/* A plugin that contains the library may be unloaded, and end_thread with it. */
__attribute__((destructor(101))) static void delete_thread_end_key(void)
{
    if (atomic_exchange(&has_thread_end_key, false))
        pthread_key_delete(thread_end_key);
}

static int watch_for_end_of(struct owner *thread)
{
    fork_guard_enter();
    const int error = has_thread_end_key ? 0 : pthread_key_create(&thread_end_key, end_thread);
    has_thread_end_key = !error;
    fork_guard_leave();
    return error ? error : pthread_setspecific(thread_end_key, thread);
}

/* For an owner's first call, and its first after a fork. */
SLOW_PATH static int start_owner(struct owner *owner)
{
    int error = fork_detection_start();
    if (!error && owner == &this_thread)
        error = watch_for_end_of(owner);
    if (error)
        return error;
    owner_clear(owner);
    generation_set(&owner->generation, true);
    return 0;
}

int owner_prepare(struct owner *owner)
{
    if (!generation_is_current(&owner->generation))
        return start_owner(owner);
    if (owner->newest)
        add_to_table(owner, owner->newest);
    owner->newest = NULL;
    return 0;
}
