#include "pool.h"

/*
 * Idle handles keep their slots, since claiming one takes system calls. But a burst of waiters must
 * not leave other processes without: after it, a pool keeps a few, and a small share of the lock's.
 */
#define SPARES_MAX      4
#define SLOTS_PER_SPARE 64

static unsigned long fork_count;

static void count_fork(void)
{
    fork_count++;
}

bool pool_init(void)
{
    if (pthread_atfork(NULL, NULL, count_fork) == 0)
        return true;
    PyErr_NoMemory();
    return false;
}

unsigned long pool_fork_count(void)
{
    return fork_count;
}

static struct place *new_place(struct pool *pool)
{
    struct place *place = malloc(sizeof *place);
    if (!place)
        return NULL;
    *place = (struct place){.pool = pool, .waiting = PTHREAD_MUTEX_INITIALIZER};
    if (shmrw_split_new(&place->split, pool->mapping) == 0)
        return place;
    free(place);
    return NULL;
}

static void free_place(struct place *place)
{
    if (place->split)
        shmrw_split_free(place->split);
    free(place);
}

static void push_idle(struct pool *pool, struct place *place)
{
    place->next = pool->idle;
    pool->idle = place;
    pool->idle_count++;
}

static struct place *pop_idle(struct pool *pool)
{
    struct place *place = pool->idle;
    pool->idle = place->next;
    pool->idle_count--;
    return place;
}

/* The last one to be used stays, since older ones may have failed to claim a slot. */
static void trim_idle(struct pool *pool)
{
    const size_t kept = pool->closed ? 0 : pool->spare_count + pool->busy_count;
    while (pool->idle_count > kept) {
        struct place *last_used = kept ? pop_idle(pool) : NULL;
        free_place(pop_idle(pool));
        if (last_used)
            push_idle(pool, last_used);
    }
}

int pool_open(struct pool **opened, const struct shmrw_split_target *target)
{
    struct pool *pool = malloc(sizeof *pool);
    struct place *place = malloc(sizeof *place);
    int error = ENOMEM;
    if (pool && place) {
        *pool = (struct pool){.references = 1};
        *place = (struct place){.pool = pool, .waiting = PTHREAD_MUTEX_INITIALIZER};
        error = shmrw_split_open(&pool->mapping, &place->split, target);
    }
    if (error) {
        free(pool);
        free(place);
        return error;
    }
    const size_t share = (shmrw_split_slots(pool->mapping) + SLOTS_PER_SPARE - 1) / SLOTS_PER_SPARE;
    pool->spare_count = share < SPARES_MAX ? share : SPARES_MAX;
    push_idle(pool, place);
    *opened = pool;
    return 0;
}

void pool_close(struct pool *pool)
{
    pool->closed = true;
    for (struct place *place = pool_busy_places(pool); place; place = place->next) {
        if (place->holds)
            continue;
        place_stop_waiting(place);
        place->outcome = EBADF;
        shmrw_split_free(place->split);
        place->split = NULL;
    }
    trim_idle(pool);
}

struct pool *pool_reference(struct pool *pool)
{
    pool->references++;
    return pool;
}

void pool_dereference(struct pool *pool)
{
    if (--pool->references)
        return;
    shmrw_close(pool->mapping);
    free(pool);
}

/* Idle handles need nothing after a fork: each claims a new slot when it is next used. */
struct place *pool_busy_places(struct pool *pool)
{
    if (pool->forks != fork_count) {
        pool->forks = fork_count;
        pool->busy = NULL;
        pool->busy_count = 0;
    }
    return pool->busy;
}

/* A wait for a change needs no slot, so it takes no idle handle and leaves none. */
static bool needs_slot(enum shmrw_split_goal goal)
{
    return goal != SHMRW_SPLIT_CHANGE;
}

struct place *pool_take(struct pool *pool, enum shmrw_split_goal goal, struct owner owner)
{
    struct place *place = pool->idle && needs_slot(goal) ? pop_idle(pool) : new_place(pool);
    if (!place)
        return NULL;
    place->forks = fork_count;
    place->owner = (struct owner){owner.thread, Py_XNewRef(owner.task)};
    place->goal = goal;
    place->holds = 0;
    place->write_view = NULL;
    place->previous = NULL;
    place->next = pool_busy_places(pool);
    if (place->next)
        place->next->previous = place;
    pool->busy = place;
    pool->busy_count += needs_slot(goal);
    pool_reference(pool);
    return place;
}

static void unlink_busy(struct pool *pool, const struct place *place)
{
    if (place->next)
        place->next->previous = place->previous;
    if (place->previous)
        place->previous->next = place->next;
    else
        pool->busy = place->next;
    pool->busy_count -= needs_slot(place->goal);
}

void pool_give_back(struct place *place)
{
    struct pool *pool = place->pool;
    Py_CLEAR(place->owner.task); /* a weak reference without a callback: no code runs */
    if (place_inherited(place)) {
        /* A thread that the fork left behind may have been changing the handle: leave that be. */
        free(place);
    } else {
        unlink_busy(pool, place);
        if (place->split && needs_slot(place->goal))
            push_idle(pool, place);
        else
            free_place(place);
        trim_idle(pool);
    }
    pool_dereference(pool);
}

bool place_inherited(const struct place *place)
{
    return place->forks != fork_count;
}

/* The waiter unlocks the mutex before it asks for the GIL, so this can keep the GIL throughout. */
void place_stop_waiting(struct place *place)
{
    if (place_inherited(place) || !place->split)
        return;
    if (place_has_waiter(place)) {
        shmrw_split_interrupt(place->split);
        pthread_mutex_lock(&place->waiting);
        pthread_mutex_unlock(&place->waiting);
    }
    shmrw_split_give_up(place->split);
}

bool place_has_waiter(struct place *place)
{
    if (pthread_mutex_trylock(&place->waiting) != 0)
        return true;
    pthread_mutex_unlock(&place->waiting);
    return false;
}
