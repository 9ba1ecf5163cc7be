#include "request.h"

#include "errors.h"

#include <sys/syscall.h>

/*
 * A signal ends the main thread's sleep at once. This bounds the delay for one that came just
 * before the sleep or to another thread, and for _thread.interrupt_main.
 */
#define SIGNAL_POLL_NS 100000000

/* What the caller's thread already has in the queue. */
struct company {
    struct place *own_hold;
    bool any; /* that, or a hold or wait of another task or of the code that a signal broke into */
};

/* A blocking call in a task also counts a hold that its thread took before the loop began to run.
 */
static struct company find_company(struct pool *pool, struct owner caller, bool blocking)
{
    struct company company = {NULL, false};
    for (struct place *place = pool_busy_places(pool); place; place = place->next) {
        if (place->owner.thread != caller.thread || place->goal == SHMRW_SPLIT_CHANGE)
            continue;
        company.any = true;
        if (place->holds && (place->owner.task == caller.task || (blocking && !place->owner.task)))
            company.own_hold = place;
    }
    return company;
}

static bool can_nest(const struct request *request, const struct place *hold)
{
    if (hold->goal == SHMRW_SPLIT_READ)
        return request->split.goal == SHMRW_SPLIT_READ;
    return request->copies;
}

/*
 * While the interpreter is torn down, no other thread runs Python again. This takes their waits out
 * of the queue, and returns whether any of them holds the lock.
 */
static bool dismiss_other_threads(struct pool *pool, struct owner caller)
{
    bool holding = false;
    for (struct place *place = pool_busy_places(pool); place; place = place->next) {
        if (place->owner.thread == caller.thread || !place->owner.thread)
            continue;
        if (place->holds) {
            holding = true;
        } else {
            place_stop_waiting(place);
            place->outcome = ECANCELED;
        }
    }
    return holding;
}

static int join(struct pool *pool, const struct request *request, struct owner caller,
                bool blocking, struct place **joined)
{
    const struct company company = find_company(pool, caller, blocking);
    if (company.own_hold) {
        if (!can_nest(request, company.own_hold))
            return EDEADLK;
        company.own_hold->holds++;
        *joined = company.own_hold;
        return 0;
    }
    const bool held_for_good = !Py_IsInitialized() && dismiss_other_threads(pool, caller);
    struct place *place = pool_take(pool, request->split.goal, caller);
    if (!place)
        return ENOMEM;
    /* The thread's other places cannot move on while it sleeps here, so this can only try. */
    struct shmrw_split_request asked = request->split;
    place->only_tries = blocking && (company.any || held_for_good) && asked.timeout > 0;
    if (place->only_tries)
        asked.timeout = 0;
    place->outcome = shmrw_split_join(place->split, &asked);
    *joined = place;
    return 0;
}

struct place *request_join(struct named *object, const struct request *request, bool blocking)
{
    struct owner caller;
    if (!owner_identify(&caller))
        return NULL;
    struct place *place = NULL;
    const int error = object->pool ? join(object->pool, request, caller, blocking, &place) : EBADF;
    Py_XDECREF(caller.task);
    if (error)
        raise_error(error, object->name);
    return place;
}

bool request_must_wait(const struct place *place)
{
    return !place_inherited(place) && place->outcome == EAGAIN;
}

void request_wait(struct place *place, bool pausing)
{
    /* Locked before the GIL goes, so that place_stop_waiting cannot miss this thread. */
    pthread_mutex_lock(&place->waiting);
    PyThreadState *thread = PyEval_SaveThread();
    place->outcome = shmrw_split_wait(place->split, pausing ? SIGNAL_POLL_NS : 0);
    pthread_mutex_unlock(&place->waiting);
    PyEval_RestoreThread(thread);
}

bool request_enter(struct named *object, const struct request *request, struct place *place)
{
    if (place->holds)
        return true;
    int error = place->outcome ? place->outcome : shmrw_split_enter(place->split);
    if (!error || (error == EOWNERDEAD && request->ignores_mark)) {
        place->holds = 1;
        return true;
    }
    if (error == ETIMEDOUT && place->only_tries)
        error = EDEADLK;
    if (error == EOWNERDEAD)
        shmrw_split_leave(place->split);
    request_abandon(place);
    raise_error(error, object->name);
    return false;
}

void request_abandon(struct place *place)
{
    place_stop_waiting(place);
    pool_give_back(place);
}

/* Only the main thread runs Python's signal handlers. The place is kept while they run. */
static bool wait_handling_signals(struct place *place)
{
    const bool main_thread = syscall(SYS_gettid) == getpid();
    do {
        request_wait(place, main_thread);
        if (PyErr_CheckSignals() != 0)
            return false;
    } while (request_must_wait(place));
    return true;
}

struct place *request_acquire(struct named *object, const struct request *request)
{
    for (;;) {
        struct place *place = request_join(object, request, true);
        if (!place)
            return NULL;
        if (request_must_wait(place) && !wait_handling_signals(place)) {
            request_abandon(place);
            return NULL;
        }
        if (!place_inherited(place))
            return request_enter(object, request, place) ? place : NULL;
        request_abandon(place); /* a signal handler forked, and the child queues anew */
    }
}

void request_release(struct place *place, bool may_pause)
{
    if (place->holds > 1) {
        place->holds--;
        return;
    }
    if (!place_inherited(place) && shmrw_split_leave(place->split) && may_pause) {
        /* Nobody may take the place for a hold to nest in, nor pool_close for a wait to end. */
        place->owner.thread = 0;
        PyThreadState *thread = PyEval_SaveThread();
        shmrw_split_back_off(place->split);
        PyEval_RestoreThread(thread);
    }
    pool_give_back(place);
}
