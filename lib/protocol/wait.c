#include "protocol/wait.h"

#include "os/process.h"
#include "protocol/reader_limit.h"
#include "protocol/slot.h"

#include <poll.h>

/* With SHMRW_INTERRUPTIBLE, the longest that a signal is held back. */
#define SIGNAL_POLL (50 * MILLISECOND)

/* Spinning lasts about as long as a sleep and a wake-up would. */
#define SPIN_TIME      (10 * MICROSECOND)
#define SPINS_PER_LOOK 32

static inline void relax_processor(void)
{
#if defined(__x86_64__) || defined(__i386__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

/* Brings a view up to date, or fills an empty one. */
static void look_ahead(const struct shmrw_handle *handle, struct view *view)
{
    queue_rescan(handle, view);
    if (!view->blocker.word && handle->reader_limit)
        limit_scan(handle, view);
}

static struct view first_look(const struct shmrw_handle *handle)
{
    struct view view = {0};
    look_ahead(handle, &view);
    return view;
}

bool wait_is_needless(const struct shmrw_handle *handle)
{
    return !first_look(handle).blocker.word;
}

/* True if the way became clear. It stops at a sleeper ahead, who will take longer than this. */
static bool spin(const struct shmrw_handle *handle)
{
    int64_t until = 0;
    for (;;) {
        for (int i = 0; i < SPINS_PER_LOOK; i++) {
            relax_processor();
            if (!handle->reader_limit && queue_clear_by_hints(handle, handle->word & WORD_READER))
                return true;
        }
        const struct view view = first_look(handle);
        if (!view.blocker.word)
            return true;
        const int64_t now = clock_now();
        if (!until)
            until = now + SPIN_TIME;
        if (view.predecessor.word || now >= until)
            return false;
    }
}

bool wait_spin_for_unit(const struct shmrw_handle *handle)
{
    if (!handle->may_spin || !(queue_clear_by_hints(handle, false) || spin(handle)))
        return false;
    for (const int64_t until = clock_now() + SPIN_TIME; clock_now() < until;) {
        for (int i = 0; i < SPINS_PER_LOOK; i++) {
            if (segment_amount(handle->segment) > 0)
                return true;
            relax_processor();
        }
    }
    return false;
}

bool wait_ends_by_spinning(const struct shmrw_handle *handle, int64_t timeout)
{
    return timeout > 0 && handle->may_spin ? spin(handle) : wait_is_needless(handle);
}

/*
 * A handler that ran between two sleeps would go unnoticed, and no semaphore call takes a signal
 * mask. So an interruptible wait blocks signals throughout, and lets them in where it can tell.
 */
void wait_begin_unqueued(struct shmrw_handle *handle, struct wait *wait, int64_t timeout)
{
    if (handle->flags & SHMRW_INTERRUPTIBLE) {
        sigset_t all;
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, &wait->caller_mask);
    }
    wait->cancel_state = cancel_disable();
    const int64_t now = clock_now();
    wait->detection = (struct detection){.began_at = now, .probed_at = now};
    wait->deadline = clock_deadline(now, timeout);
    wait->grace = (struct grace){0};
    wait->interrupt = &handle->interrupt;
    wait->pause = 0;
    wait->is_split = false;
}

void wait_begin(struct shmrw_handle *handle, struct wait *wait, int64_t timeout)
{
    wait_begin_unqueued(handle, wait, timeout);
    queue_begin_waiting(handle, wait->detection.began_at, timeout);
}

void wait_end(const struct shmrw_handle *handle, const struct wait *wait)
{
    cancel_restore(wait->cancel_state);
    if (handle->flags & SHMRW_INTERRUPTIBLE)
        pthread_sigmask(SIG_SETMASK, &wait->caller_mask, NULL);
}

bool wait_interrupted(struct shmrw_handle *handle, struct wait *wait)
{
    if (wait->pause && wait->has_slept)
        return true;
    wait->has_slept = true;
    const struct timespec no_time = {0};
    const bool handler_ran = handle->flags & SHMRW_INTERRUPTIBLE &&
                             ppoll(NULL, 0, &no_time, &wait->caller_mask) < 0 && errno == EINTR;
    /* In this order, since that handler may have issued an interrupt: the two count as one. */
    return interrupt_take(wait->interrupt) || handler_ran;
}

int64_t wait_limit(const struct shmrw_handle *handle, const struct wait *wait, int64_t until)
{
    if (handle->flags & SHMRW_INTERRUPTIBLE)
        until = clock_earlier(until, clock_now() + SIGNAL_POLL);
    if (wait->pause)
        until = clock_earlier(until, clock_now() + wait->pause);
    return clock_earlier(until, wait->deadline);
}

bool wait_grace_pause(struct wait *wait, int64_t period, int64_t pause)
{
    return !(wait->is_split && interrupt_pending(wait->interrupt)) &&
           grace_pause(&wait->grace, period, pause);
}

static bool blocker_has_changed(const struct shmrw_handle *handle, const struct view *view)
{
    struct view now = *view;
    look_ahead(handle, &now);
    return now.blocker.word != view->blocker.word || now.blocker.index != view->blocker.index;
}

/*
 * Once the time is up: whether the blocker has just gone, or is about to. A try must clear a dead
 * holder, and if nobody waited for an arrival to move back, two tries could both fail.
 */
static bool worth_waiting_past_deadline(struct shmrw_handle *handle, const struct view *view,
                                        struct wait *wait)
{
    unsigned cursor = 0;
    const enum owner_state owner = view->at_limit ? limit_recover(handle, &cursor, SHMRW_SLOTS_MAX)
                                                  : slot_recover(handle, view->blocker.index);
    /* The blocker may have been dead, and the living owner a new one who is not in the way. */
    if (owner == OWNER_CLEARED || blocker_has_changed(handle, view))
        return true;
    const bool in_mid_call =
        owner == OWNER_BEING_CLEARED || word_stage(view->blocker.word) == STAGE_ARRIVING;
    const int64_t period = owner == OWNER_BEING_CLEARED ? slot_recovery_grace(handle) : GRACE_TIME;
    return in_mid_call && wait_grace_pause(wait, period, GRACE_POLL);
}

static void sleep_behind(struct shmrw_handle *handle, const struct wait *wait,
                         const struct view *view)
{
    const int64_t until = wait_limit(handle, wait, detection_next_probe(&wait->detection, view));
    struct observed awaited[EVENTS] = {{0}};
    if (!view->at_limit)
        awaited[EVENT_EXIT] = view->blocker;
    if (view->at_limit || detection_sleeps_long(&wait->detection, view))
        awaited[EVENT_ENTRY] = view->predecessor;
    wakeup_sleep(handle, view->at_limit && !view->predecessor.word ? NULL : awaited, until);
}

int wait_in_queue(struct shmrw_handle *handle, struct wait *wait)
{
    for (struct view view = {0};;) {
        if (segment_removed(handle->segment))
            return EIDRM;
        look_ahead(handle, &view);
        if (!view.blocker.word)
            return 0;

        const int64_t now = clock_now();
        if (now >= wait->deadline) {
            if (!worth_waiting_past_deadline(handle, &view, wait))
                return ETIMEDOUT;
        } else if (now >= detection_next_probe(&wait->detection, &view)) {
            detection_probe(handle, &wait->detection, &view, now);
        } else if (wait_interrupted(handle, wait)) {
            return EINTR;
        } else {
            sleep_behind(handle, wait, &view);
        }
    }
}

SLOW_PATH int wait_for_lock(struct shmrw_handle *handle, int64_t timeout,
                            void (*give_up)(struct shmrw_handle *))
{
    if (wait_ends_by_spinning(handle, timeout))
        return 0;
    struct wait wait;
    wait_begin(handle, &wait, timeout);
    const int error = wait_in_queue(handle, &wait);
    if (error)
        give_up(handle);
    wait_end(handle, &wait);
    return error;
}
