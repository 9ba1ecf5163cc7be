/*
 * A process can have far more threads and tasks than a lock has slots, and must leave some to other
 * processes. So a request may have to wait twice before it joins the queue, each time in order:
 *
 * 1. In the backlog of its line, while enough others of this process wait for the same lock or
 *    stripe. It would be behind them anyway. Each stripe has its own line, or the holder of one
 *    stripe could be kept from a free one by those who wait for it.
 * 2. Among the slotless, while the process has its share of the slots or can get no more. Those who
 *    hold something go first and may exceed the share, since they are the ones to give slots back.
 *
 * Whoever makes room joins the queue on behalf of the next.
 */
#include "admission.h"

/* A line's waiters beyond this many would only make every scan of the slots longer. */
#define QUEUED_MAX 256

/* The slots that a process may take although they are scarce. A stripe's holder needs two. */
#define SHARE              256
#define SHARE_WITH_STRIPES 16

/*
 * If no slot comes back for this long, holders may await the slotless. The process has stalled, and
 * the share is lifted until one does.
 */
#define STALL SECOND

struct line {
    struct list backlog;
    unsigned at_front;
    unsigned without_limit; /* of all its waiters */
    int holds;              /* of this process, counted only within is_deadlocked */
};

static struct line *line_of(const struct place *place)
{
    return &place->opening->places.lines[place->request.stripe];
}

static bool has_room(const struct opening *opening, const struct line *line)
{
    return !line->at_front || (line->at_front < MIN(opening->facts.slots / 2, QUEUED_MAX) &&
                               !shmrw_slots_are_scarce(opening->handle));
}

static bool has_its_share(const struct opening *opening)
{
    const size_t share =
        opening->facts.stripes ? MIN(opening->facts.slots / 4, SHARE_WITH_STRIPES) : SHARE;
    const size_t taken = opening->places.slots_taken;
    return taken && taken >= share && shmrw_slots_are_scarce(opening->handle);
}

static bool can_get_no_more(const struct places *places)
{
    return places->slots_at_refusal && places->slots_taken >= places->slots_at_refusal;
}

/* Returns false if the place has to wait for a slot that this process will give back. */
static bool join_queue(struct place *place, bool tries)
{
    struct opening *opening = place->opening;
    struct places *places = &opening->places;
    if (can_get_no_more(places) ||
        (!tries && !places->stalled && !place->owner_holds && has_its_share(opening)))
        return false;
    struct shmrw_wish wish = place->request.wish;
    wish.enters_later = place->turn.list != NULL;
    if (wish.enters_later && wish.timeout != SHMRW_FOREVER)
        wish.timeout = MAX(place->deadline - clock_now(), 0);
    const int outcome =
        shmrw_call_join(place->call, opening_lock(opening, place->request.stripe), &wish);
    place->has_slot = !outcome || outcome == EAGAIN;
    if (!place->has_slot && outcome != ETIMEDOUT && outcome != EIDRM && places->slots_taken) {
        places->slots_at_refusal = places->slots_taken;
        return false;
    }
    places->slots_taken += place->has_slot;
    places->slots_kept = MAX(places->slots_kept, places->slots_taken);
    place->outcome = outcome;
    return true;
}

static void move(struct place *place, struct list *list)
{
    if (place->turn.list)
        sem_post(&place->moved);
    list_remove(&place->turn);
    place->deadlocked_at = 0;
    if (list)
        list_append(list, &place->turn, place);
}

static bool any_slotless(const struct places *places)
{
    return places->slotless[0].first || places->slotless[1].first;
}

static void seek_slot(struct place *place)
{
    struct places *places = &place->opening->places;
    const bool holding = place->owner_holds, tries = place->request.wish.timeout <= 0;
    if (!any_slotless(places))
        places->slots_at_refusal = 0;
    const bool is_next = holding ? !places->slotless[1].first : !any_slotless(places);
    if ((is_next || tries) && join_queue(place, tries)) {
        move(place, NULL);
        return;
    }
    if (!any_slotless(places))
        places->slot_returned_at = clock_now();
    move(place, &places->slotless[holding]);
}

static void serve_slotless(struct places *places)
{
    places->slot_returned_at = clock_now();
    while (any_slotless(places)) {
        struct place *next = places->slotless[places->slotless[1].first != NULL].first->item;
        if (!join_queue(next, false))
            return;
        move(next, NULL);
    }
}

void admission_ask(struct place *place)
{
    struct opening *opening = place->opening;
    const struct shmrw_wish *wish = &place->request.wish;
    if (wish->goal == SHMRW_GOAL_CHANGE || wish->goal == SHMRW_GOAL_UPGRADE) { /* needs no slot */
        place->outcome =
            shmrw_call_join(place->call, opening_lock(opening, place->request.stripe), wish);
        return;
    }
    if (!opening->places.lines)
        opening->places.lines = calloc(opening->facts.stripes + 1, sizeof(struct line));
    place->outcome = opening->places.lines ? EAGAIN : ENOMEM;
    if (place->outcome == ENOMEM)
        return;

    /* Readers at their limit do not hold up a reader without one. */
    struct line *line = line_of(place);
    const bool at_front = (wish->goal == SHMRW_GOAL_READ && !wish->limit && !line->without_limit) ||
                          (!line->backlog.first && has_room(opening, line));
    if (at_front)
        seek_slot(place);
    else
        move(place, &line->backlog);
    if (place->outcome != EAGAIN)
        return;
    place->in_line = true;
    place->at_front = at_front;
    line->at_front += at_front;
    line->without_limit += !wish->limit;
}

void admission_pass_on(struct place *place, bool keeps_slot)
{
    struct opening *opening = place->opening;
    if (place->has_slot && !keeps_slot) {
        place->has_slot = false;
        opening->places.slots_taken--;
        opening->places.stalled = false;
        if (any_slotless(&opening->places))
            serve_slotless(&opening->places);
    }
    if (place->in_line) {
        struct line *line = line_of(place);
        place->in_line = false;
        line->at_front -= place->at_front;
        line->without_limit -= !place->request.wish.limit;
        while (line->backlog.first && has_room(opening, line)) {
            struct place *next = line->backlog.first->item;
            next->at_front = true;
            line->at_front++;
            seek_slot(next);
        }
    }
}

static void count_holds(const struct places *places, int step)
{
    for (const struct link *link = places->holders.first; link; link = link->next)
        line_of(link->item)->holds += step;
}

/*
 * For a place outside the queue: whether no slot can come back unless it fails. That is so if every
 * holder, and every waiter that has a slot, is stuck: waiting outside the queue, or behind a hold
 * of this process.
 */
static bool is_deadlocked(const struct place *place)
{
    const struct places *places = &place->opening->places;
    bool keeps_slots = place->owner_holds, slot_will_return = false;
    size_t stuck_holds = 0;
    count_holds(places, 1);
    for (const struct link *link = places->waiters.first; link; link = link->next) {
        const struct place *each = link->item;
        if (place->blocking && each != place && each->owner.thread == place->owner.thread)
            keeps_slots |= each->has_slot; /* its holds are counted among the place's own */
        else if (each->turn.list || (each->has_slot && line_of(each)->holds))
            stuck_holds += each->owner_holds;
        else
            slot_will_return |= each->has_slot;
    }
    for (const struct link *link = places->holders.first; link; link = link->next) {
        const struct place *each = link->item;
        if (each->request.wish.goal == SHMRW_GOAL_UPGRADE && line_of(each)->holds > 1)
            stuck_holds += each->owner_holds;
    }
    count_holds(places, -1);
    return keeps_slots && !slot_will_return && stuck_holds >= places->holders.count;
}

/* A deadlock with others has to last, since one that seems stuck may be just about to wake. */
static bool is_hopeless(struct place *place, int64_t now)
{
    const struct places *places = &place->opening->places;
    const bool refused = any_slotless(places) && can_get_no_more(places);
    if (refused && place->owner_holds >= places->slots_taken)
        return true;
    if (!refused || !places->stalled || !is_deadlocked(place))
        place->deadlocked_at = 0;
    else if (!place->deadlocked_at)
        place->deadlocked_at = now;
    return place->deadlocked_at && now - place->deadlocked_at >= STALL;
}

/* For a place outside the queue. Returns how long it may sleep, if it still has to wait. */
static int64_t look_outside(struct place *place)
{
    struct places *places = &place->opening->places;
    const int64_t now = clock_now();
    if (any_slotless(places) && now - places->slot_returned_at >= STALL) {
        places->slots_at_refusal = 0; /* another process may have freed one */
        places->stalled = true;
        serve_slotless(places);
    }
    const bool hopeless = place->turn.list && !place->only_tries && is_hopeless(place, now);
    if (place->turn.list && (hopeless || now >= place->deadline)) {
        move(place, NULL);
        place->outcome = hopeless ? EUSERS : ETIMEDOUT;
    }
    const bool watches = place->at_front || place->owner_holds;
    return clock_earlier(place->deadline - now, watches ? STALL : 3600 * SECOND);
}

bool admission_wait(struct place *place, int64_t pause)
{
    if (place_inherited(place))
        return true;
    /* Locked before the GIL goes, so that admission_cancel cannot miss this thread. */
    if (pthread_mutex_trylock(&place->waiting) != 0)
        return false;
    const int64_t span = place->turn.list ? look_outside(place) : 0;
    const bool outside = place->turn.list;
    bool over = place->outcome != EAGAIN;
    PyThreadState *thread = over || pause == SHMRW_NO_SLEEP ? NULL : PyEval_SaveThread();
    if (!over && !outside) {
        place->outcome = shmrw_call_wait(place->call, pause);
        over = place->outcome != EAGAIN;
    } else if (thread) {
        shmrw_sleep_on(&place->moved, pause ? clock_earlier(span, pause) : span);
    }
    pthread_mutex_unlock(&place->waiting); /* from here on, another thread may free the place */
    if (thread)
        PyEval_RestoreThread(thread);
    return over;
}

/* The waiter unlocks the mutex before it asks for the GIL, so this can keep the GIL throughout. */
void admission_cancel(struct place *place, int error)
{
    const bool outside = place->turn.list; /* then it has no call yet, and the move wakes it */
    move(place, NULL);
    if (pthread_mutex_trylock(&place->waiting) != 0) {
        if (!outside)
            shmrw_call_interrupt(place->call);
        pthread_mutex_lock(&place->waiting);
    }
    pthread_mutex_unlock(&place->waiting);
    shmrw_call_give_up(place->call);
    place->outcome = error;
    admission_pass_on(place, place->holds);
}
