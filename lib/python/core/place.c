#include "place.h"

#include <sys/syscall.h>
#include <unistd.h>

/*
 * A signal ends the main thread's sleep at once. This bounds the delay for one that came just
 * before the sleep or to another thread, and for _thread.interrupt_main.
 */
#define SIGNAL_POLL (SECOND / 10)

/*
 * A hold that a pool's thread entered for earlier work usually ends on another thread, so later
 * work waits for it. But the pool may have no other thread left, so it waits only this long.
 */
#define PATIENCE (3 * SECOND)

/* What the caller's thread has on the lock or stripe that it asks for. */
struct company {
    struct place *own;       /* the caller's hold */
    struct place *unrelated; /* the oldest hold of another context, outside any task */
    bool needs_thread;       /* another task holds, or a task or interrupted code waits */
    size_t holds;            /* on any stripe, those that cannot end while the caller waits */
};

static bool is_main_thread(void)
{
    return syscall(SYS_gettid) == getpid();
}

/* A blocking call also owns a hold that encloses it, as one around asyncio.run does. */
static struct company find_company(struct opening *opening, const struct request *request,
                                   const struct owner *caller, bool blocking)
{
    const struct places *places = opening_places(opening);
    struct company company = {0};
    const struct link *link = request->wish.goal == SHMRW_GOAL_UNIT ? NULL : places->holders.last;
    for (; link; link = link->previous) {
        struct place *place = link->item;
        const bool same_job = place->owner.job == caller->job;
        if (place->owner.thread != caller->thread || !(same_job || blocking))
            continue;
        company.holds++;
        if (place->request.stripe != request->stripe)
            continue;
        if (same_job || (!place->owner.is_task && owner_encloses(&place->owner, caller)))
            company.own = company.own ? company.own : place;
        else if (place->owner.is_task || caller->is_task)
            company.needs_thread = true;
        else
            company.unrelated = place;
    }
    for (link = places->waiters.first; blocking && link && !company.needs_thread;
         link = link->next) {
        const struct place *place = link->item;
        company.needs_thread = place->owner.thread == caller->thread &&
                               place->request.stripe == request->stripe &&
                               place->request.wish.goal != SHMRW_GOAL_CHANGE;
    }
    return company;
}

/* Ends the waits that were made through the object or, if that is NULL, by other threads. */
static bool end_waits(const struct list *list, const struct named *object, int error)
{
    bool ended = false;
    /* From the last, or each would let the next into the queue. */
    for (const struct link *link = list->last; link; link = link->previous) {
        struct place *place = link->item;
        if ((object ? place->object == object : place->owner.thread != owner_thread()) &&
            (!place->holds || place->request.wish.goal == SHMRW_GOAL_UPGRADE)) {
            admission_cancel(place, error);
            ended = true;
        }
    }
    return ended;
}

bool place_end_waits(struct opening *opening, const struct named *object)
{
    const struct places *places = opening_places(opening);
    const bool upgrade = end_waits(&places->holders, object, EBADF);
    return end_waits(&places->waiters, object, EBADF) || upgrade;
}

/*
 * While the interpreter is torn down, no other thread runs Python again. This takes their waits out
 * of the queue, and returns whether any of them holds the lock or a unit, through whatever object.
 */
static bool dismiss_other_threads(const struct opening *opening, unsigned stripe)
{
    bool holding = false;
    for (const struct link *each = openings.first; each; each = each->next) {
        if (((struct opening *)each->item)->facts.id != opening->facts.id)
            continue;
        const struct places *places = opening_places(each->item);
        end_waits(&places->waiters, NULL, ECANCELED);
        for (const struct link *link = places->holders.first; link; link = link->next) {
            const struct place *place = link->item;
            holding |= place->owner.thread != owner_thread() && place->request.stripe == stripe;
        }
    }
    return holding;
}

static int refusal_to_nest(const struct request *request, const struct place *hold)
{
    const enum shmrw_goal held = hold->request.wish.goal;
    if (request->wish.goal != SHMRW_GOAL_UPGRADE)
        return (held == SHMRW_GOAL_READ ? request->wish.goal == held
                                        : request->copies && held != SHMRW_GOAL_UPGRADE)
                   ? 0
                   : EDEADLK;
    if (held != SHMRW_GOAL_READ)
        return EPERM;
    return hold->holds == 1 && hold->block ? 0 : EDEADLK;
}

static struct place *allocate_place(struct opening *opening)
{
    struct place *place = calloc(1, sizeof *place + shmrw_call_size);
    if (!place)
        return NULL;
    *place = (struct place){opening, .forks = fork_count, (struct shmrw_call *)(void *)(place + 1),
                            .waiting = PTHREAD_MUTEX_INITIALIZER};
    sem_init(&place->moved, 0, 0);
    return place;
}

static struct place *new_place(struct opening *opening, const struct request *request,
                               const struct owner *caller)
{
    struct places *places = &opening->places;
    struct place *place = places->spare ? places->spare : allocate_place(opening);
    if (!place)
        return NULL;
    places->spare = NULL;
    place->request = *request;
    place->owner = *caller;
    place->holds = 0;
    place->needed_at = 0;
    Py_INCREF(&opening->head);
    Py_INCREF(caller->job);
    list_append(&places->waiters, &place->member, place);
    return place;
}

static int join(struct named *object, const struct request *request, const struct owner *caller,
                bool blocking, struct place **joined)
{
    struct opening *opening = object->opening;
    const bool exiting = !Py_IsInitialized();
    const bool held_for_good = exiting && dismiss_other_threads(opening, request->stripe);
    const struct company company = find_company(opening, request, caller, blocking);
    const bool upgrade = request->wish.goal == SHMRW_GOAL_UPGRADE;
    struct place *place = company.own;
    const int refusal = place ? refusal_to_nest(request, place) : upgrade ? EPERM : 0;
    if (refusal)
        return refusal;
    if (place)
        place->holds++;
    else if (!(place = new_place(opening, request, caller)))
        return ENOMEM;
    *joined = place;
    if (company.own && !upgrade)
        return 0;

    /* The main thread is in no pool: other work there, as under trio or gevent, needs it. */
    const bool would_deadlock = blocking && (company.needs_thread || held_for_good ||
                                             (company.unrelated && is_main_thread()));
    place->object = object;
    place->owner.context = caller->context;
    place->owner_holds = exiting ? opening->places.holders.count : company.holds;
    place->blocking = blocking;
    place->only_tries = would_deadlock && request->wish.timeout > 0;
    struct shmrw_wish *wish = &place->request.wish;
    *wish = request->wish;
    if (would_deadlock)
        wish->timeout = 0;
    place->deadline =
        clock_deadline(wish->timeout == SHMRW_FOREVER ? 0 : clock_now(), wish->timeout);
    if (company.needs_thread && wish->goal == SHMRW_GOAL_UNIT)
        place->outcome = ETIMEDOUT; /* a try would give the task ahead time to take its unit */
    else
        admission_ask(place);
    return 0;
}

/* On success, `caller->job` has to be dropped. */
static bool find_caller(struct named *object, unsigned stripe, struct owner *caller)
{
    if (!opening_of(object) || !owner_identify(object->core, caller))
        return false;
    if (object->opening && stripe <= object->opening->facts.stripes)
        return true;
    Py_DECREF(caller->job);
    raise_error(object->core, object->opening ? EINVAL : EBADF, object->name);
    return false;
}

static void *refuse(const struct named *object, enum shmrw_goal goal, int error)
{
    if (goal != SHMRW_GOAL_UPGRADE || (error != EPERM && error != EBUSY))
        return raise_error(object->core, error, object->name);
    return raise_error_as(object->core, error,
                          error == EPERM ? "Only a read block can be upgraded, by its owner"
                                         : "Another has queued since the read began; use write()",
                          object->name);
}

struct place *place_join(struct named *object, const struct request *request, bool blocking)
{
    struct owner caller;
    if (!find_caller(object, request->stripe, &caller))
        return NULL;
    struct place *place = NULL;
    const int error = join(object, request, &caller, blocking, &place);
    Py_DECREF(caller.job);
    return error ? refuse(object, request->wish.goal, error) : place;
}

struct place *place_written(struct named *object, unsigned stripe)
{
    struct owner caller;
    if (!find_caller(object, stripe, &caller))
        return NULL;
    const struct request request = {.stripe = stripe};
    struct place *place = find_company(object->opening, &request, &caller, true).own;
    Py_DECREF(caller.job);
    if (place && place->block && place->request.wish.goal == SHMRW_GOAL_WRITE)
        return place;
    raise_error_as(object->core, EPERM, "Only a write block can be downgraded, by its owner",
                   object->name);
    return NULL;
}

struct place *place_enter(struct named *object, struct place *place)
{
    struct shmrw_wish *wish = &place->request.wish;
    const enum shmrw_goal goal = wish->goal;
    if (place->holds && goal != SHMRW_GOAL_UPGRADE)
        return place;
    int error = place->outcome ? place->outcome : shmrw_call_enter(place->call, &wish->version);
    if (error && error != EOWNERDEAD) {
        if (error == ETIMEDOUT && place->only_tries)
            error = EDEADLK;
        place_abandon(place);
        return refuse(object, goal, error);
    }
    if (goal == SHMRW_GOAL_UPGRADE) {
        wish->goal = SHMRW_GOAL_WRITE;
        return place;
    }
    place->holds = 1;
    list_remove(&place->member);
    if (goal != SHMRW_GOAL_CHANGE)
        list_append(&place->opening->places.holders, &place->member, place);
    admission_pass_on(place, goal != SHMRW_GOAL_UNIT);
    if (!error || place->request.ignores_mark)
        return place;
    place_release(place, false);
    return refuse(object, goal, error);
}

void place_abandon(struct place *place)
{
    if (!place_inherited(place))
        admission_cancel(place, place->holds ? 0 : ECANCELED);
    if (place->request.wish.goal == SHMRW_GOAL_UPGRADE)
        place->request.wish.goal = SHMRW_GOAL_READ;
    place_release(place, false);
}

/* Whether the place is still behind unrelated work of its thread. Ends the wait if that lasts. */
static bool is_behind_unrelated(struct place *place)
{
    struct place *hold =
        find_company(place->opening, &place->request, &place->owner, true).unrelated;
    if (hold && !hold->needed_at)
        hold->needed_at = clock_now();
    if (hold && clock_now() - hold->needed_at > PATIENCE)
        admission_cancel(place, EDEADLK);
    return hold != NULL;
}

/* Only the main thread runs Python's signal handlers. The place is kept while they run. */
static bool wait_handling_signals(struct place *place)
{
    const bool main_thread = is_main_thread();
    for (bool over = false; !over;) {
        const bool pauses = main_thread || is_behind_unrelated(place);
        over = admission_wait(place, pauses ? SIGNAL_POLL : 0);
        if (PyErr_CheckSignals() != 0)
            return false;
    }
    return true;
}

struct place *place_acquire(struct named *object, const struct request *request)
{
    for (;;) {
        struct place *place = place_join(object, request, true);
        if (!place)
            return NULL;
        const bool waited = place->outcome != EAGAIN || wait_handling_signals(place);
        if (waited && !place_inherited(place))
            return place_enter(object, place);
        place_abandon(place);
        if (!waited)
            return NULL;
        /* A signal handler forked, and the child queues anew. */
    }
}

void pause_without_gil(void (*back_off)(void *), void *argument)
{
    PyThreadState *thread = PyEval_SaveThread();
    back_off(argument);
    PyEval_RestoreThread(thread);
}

void place_release(struct place *place, bool may_pause)
{
    if (place->holds > 1) {
        place->holds--;
        return;
    }
    struct opening *opening = place->opening;
    if (!place_inherited(place)) {
        list_remove(&place->member);
        if (place->holds && place->has_slot)
            shmrw_call_leave(place->call, may_pause ? pause_without_gil : NULL);
        admission_pass_on(place, false);
        opening_trim(opening);
    }
    Py_DECREF(place->owner.job); /* a weak reference without a callback: no code runs */
    if (opening->places.spare || place_inherited(place))
        free(place);
    else
        opening->places.spare = place;
    Py_DECREF(&opening->head);
}
