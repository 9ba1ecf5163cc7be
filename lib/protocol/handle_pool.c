#include "protocol/handle_pool.h"

#include "os/process.h"
#include "protocol/sleep.h"
#include "protocol/slot.h"

#include <stdlib.h>

enum member_state { MEMBER_FREE, MEMBER_TAKEN, MEMBER_RETURNING };
#define MEMBER_STATE UINT64_C(3)

struct handle_pool {
    _Atomic uint64_t generation; /* of the process whose threads have taken the members */
    unsigned capacity;
    struct pool_member *_Atomic retired;   /* a list of the members of earlier generations */
    struct pool_member *_Atomic members[]; /* `capacity` of them at most, and then NULL */
};

static inline enum member_state member_state(uint64_t use)
{
    return (enum member_state)(use & MEMBER_STATE);
}

struct shmrw_handle handle_without_slot(struct shmrw_handle *front)
{
    return (struct shmrw_handle){.process_generation = front->process_generation,
                                 .generation = NO_GENERATION,
                                 .segment = front->segment,
                                 .shared = front->shared,
                                 .flags = front->flags,
                                 .interrupt = interrupt_cursor_now(&front->interrupts)};
}

static void close_member(struct pool_member *member)
{
    slot_release(&member->handle);
    sleep_close(&member->handle);
    free(member);
}

/* The new member is taken. */
static int add_member(struct shmrw_handle *front, unsigned *hint, struct pool_member **added)
{
    struct pool_member *member = malloc(sizeof *member);
    if (!member)
        return ENOMEM;
    *member = (struct pool_member){handle_without_slot(front), MEMBER_TAKEN, .front = front};
    const int error = slot_claim_after_fork(&member->handle);
    struct handle_pool *pool = front->pool;
    for (unsigned i = 0; !error && i < pool->capacity; i++) {
        struct pool_member *none = NULL;
        if (atomic_compare_exchange_strong(&pool->members[i], &none, member)) {
            *hint = i;
            *added = member;
            return 0;
        }
    }
    close_member(member);
    return error ? error : EUSERS;
}

int pool_open(struct shmrw_handle *front)
{
    int error = process_generation(&front->process_generation);
    if (error)
        return error;
    front->generation = NO_GENERATION;
    const unsigned capacity = front->segment->identity.slots;
    front->pool = calloc(1, sizeof *front->pool + (capacity + 1) * sizeof *front->pool->members);
    if (!front->pool)
        return ENOMEM;
    front->pool->capacity = capacity;
    front->pool->generation = *front->process_generation;
    unsigned hint = 0;
    struct pool_member *first = NULL;
    error = add_member(front, &hint, &first);
    if (!error)
        pool_give_back(first);
    return error;
}

static inline bool inherited(const struct shmrw_handle *front)
{
    return front->pool->generation != *front->process_generation;
}

/*
 * A child starts with an empty pool, so that every member has a slot. Another thread or a signal
 * handler may still be looking at an inherited member, so those stay allocated and count as taken.
 * The parent's threads may have been anywhere in a call, so what their members had open is
 * abandoned and not closed.
 */
static void retire_inherited_members(struct shmrw_handle *front)
{
    struct handle_pool *pool = front->pool;
    for (unsigned i = 0; i < pool->capacity; i++) {
        struct pool_member *member = pool->members[i];
        if (!member)
            continue; /* the fork may have come in the middle of this loop */
        pool->members[i] = NULL;
        if (member_state(atomic_exchange(&member->use, MEMBER_TAKEN)) != MEMBER_FREE)
            member->handle = handle_without_slot(front);
        member->next = pool->retired;
        pool->retired = member;
    }
}

static int renew_after_fork(struct shmrw_handle *front)
{
    const _Atomic uint64_t *generation = NULL;
    const int error = process_generation(&generation);
    if (error)
        return error;
    fork_guard_enter();
    if (inherited(front)) {
        retire_inherited_members(front);
        front->pool->generation = *generation;
    }
    fork_guard_leave();
    return 0;
}

/* Adds what it finds to `uses`. */
static inline bool try_take(struct pool_member *member, uint64_t *uses)
{
    uint64_t use = member->use;
    if (member_state(use) == MEMBER_FREE &&
        atomic_compare_exchange_strong(&member->use, &use, use | MEMBER_TAKEN))
        return true;
    *uses += use | MEMBER_STATE;
    return false;
}

/* Two passes that count the same uses prove that, at one instant, every member was taken. */
SLOW_PATH static int take_any(struct shmrw_handle *front, unsigned *hint,
                              struct pool_member **taken)
{
    const int error = inherited(front) ? renew_after_fork(front) : 0;
    if (error)
        return error;
    const struct handle_pool *pool = front->pool;
    for (uint64_t uses_before = 0;;) {
        uint64_t uses = 0;
        for (unsigned i = 0; pool->members[i]; i++) {
            if (try_take(pool->members[i], &uses)) {
                *hint = i;
                *taken = pool->members[i];
                return 0;
            }
        }
        if (uses == uses_before)
            return add_member(front, hint, taken);
        uses_before = uses;
    }
}

FAST_PATH int pool_take(struct shmrw_handle *front, unsigned *hint, struct pool_member **taken)
{
    const struct interrupt_cursor interrupt = interrupt_cursor_now(&front->interrupts);
    const struct handle_pool *pool = front->pool;
    uint64_t uses = 0;
    struct pool_member *member = USUALLY(*hint < pool->capacity) ? pool->members[*hint] : NULL;
    if (RARELY(inherited(front) || !member || !try_take(member, &uses))) {
        struct pool_member *other = NULL;
        const int error = take_any(front, hint, &other);
        if (error)
            return error;
        member = other;
    }
    member->handle.interrupt.seen = interrupt.seen;
    *taken = member;
    return 0;
}

/* Relaxed: only the taker writes `use`, and the unlock that follows releases it. */
FAST_PATH void pool_begin_giving_back(struct pool_member *member)
{
    const uint64_t use = atomic_load_explicit(&member->use, memory_order_relaxed);
    atomic_store_explicit(&member->use, (use & ~MEMBER_STATE) | MEMBER_RETURNING,
                          memory_order_relaxed);
}

/* Release: the next taker sees the member as this one left it. */
FAST_PATH void pool_give_back(struct pool_member *member)
{
    const uint64_t use = atomic_load_explicit(&member->use, memory_order_relaxed);
    atomic_store_explicit(&member->use, (use | MEMBER_STATE) + 1, memory_order_release);
}

void pool_for_each(const struct handle_pool *pool, void (*visit)(struct shmrw_handle *))
{
    struct pool_member *member = NULL;
    for (unsigned i = 0; (member = pool->members[i]); i++)
        visit(&member->handle);
}

struct shmrw_handle *pool_find(const struct handle_pool *pool, bool (*test)(struct shmrw_handle *))
{
    struct pool_member *member = NULL;
    for (unsigned i = 0; (member = pool->members[i]); i++)
        if (test(&member->handle))
            return &member->handle;
    return NULL;
}

unsigned pool_count_taken(const struct shmrw_handle *front)
{
    unsigned taken = 0;
    for (unsigned i = 0; !inherited(front) && front->pool->members[i]; i++)
        taken += member_state(front->pool->members[i]->use) == MEMBER_TAKEN;
    return taken;
}

void pool_close(struct shmrw_handle *front)
{
    if (inherited(front))
        retire_inherited_members(front);
    for (struct pool_member *_Atomic *at = front->pool->members; *at; at++) {
        struct pool_member *member = *at;
        while (member_state(member->use) != MEMBER_FREE)
            clock_pause(GRACE_POLL);
        close_member(member);
    }
    while (front->pool->retired) {
        struct pool_member *member = front->pool->retired;
        front->pool->retired = member->next;
        close_member(member);
    }
    free(front->pool);
}
