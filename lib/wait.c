/*
 * A waiter sleeps until its blocker leaves. The dead wake nobody, so it also probes the blocker
 * from time to time. If every waiter did that often, hundreds of them would swamp the machine. So
 * only the first waiter keeps to short naps. The others doze after their first, and ask the waiter
 * just ahead, their leader, to wake them when it stops waiting and they may have become the first.
 */
#include "wait.h"

#include "process.h"
#include "queue.h"
#include "slot.h"

#include <poll.h>

#define WAIT_NAP (4 * MILLISECOND)

/* Nobody announces the end of an arrival, so a call that waits one out looks this often. */
#define ARRIVAL_POLL (100 * MICROSECOND)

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

/* True if the way became clear. It stops at a sleeper ahead, who will take longer than this. */
static bool spin(const struct shmrw_handle *handle)
{
    int64_t until = 0;
    for (;;) {
        for (int i = 0; i < SPINS_PER_LOOK; i++) {
            relax_processor();
            if (queue_plainly_clear(handle))
                return true;
        }
        const struct view view = queue_look(handle);
        if (!view.blocker.word)
            return true;
        const int64_t now = clock_now();
        if (!until)
            until = now + SPIN_TIME;
        if (view.leader.word || now >= until)
            return false;
    }
}

/*
 * A handler that ran between two sleeps would go unnoticed, and no semaphore call takes a signal
 * mask. So an interruptible wait blocks signals throughout, and lets them in where it can tell.
 */
void wait_begin(struct shmrw_handle *handle, struct wait *wait, int64_t timeout)
{
    if (handle->flags & SHMRW_INTERRUPTIBLE) {
        sigset_t all;
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, &wait->caller_mask);
    }
    wait->cancel_state = cancel_disable();
    wait->probed_at = clock_now();
    wait->probed = false;
    wait->deadline = clock_deadline(wait->probed_at, timeout);
    queue_settle(handle, wait->probed_at);
}

void wait_end(const struct shmrw_handle *handle, const struct wait *wait)
{
    cancel_restore(wait->cancel_state);
    if (handle->flags & SHMRW_INTERRUPTIBLE)
        pthread_sigmask(SIG_SETMASK, &wait->caller_mask, NULL);
}

bool wait_interrupted(struct shmrw_handle *handle, const struct wait *wait)
{
    const struct timespec no_time = {0};
    if (handle->flags & SHMRW_INTERRUPTIBLE && ppoll(NULL, 0, &no_time, &wait->caller_mask) < 0 &&
        errno == EINTR)
        return true;
    return handle->interrupted;
}

int64_t wait_limit(const struct shmrw_handle *handle, const struct wait *wait, int64_t until)
{
    if (handle->flags & SHMRW_INTERRUPTIBLE)
        until = clock_earlier(until, clock_now() + SIGNAL_POLL);
    return clock_earlier(until, wait->deadline);
}

static bool clear_dead_ahead(struct shmrw_handle *handle, const struct view *view)
{
    if (slot_adopt(handle, view->blocker.index))
        return true;
    return view->leader.word && view->leader.index != view->blocker.index &&
           slot_adopt(handle, view->leader.index);
}

static bool dozes(const struct wait *wait, const struct view *view)
{
    return wait->probed && view->leader.word;
}

static int64_t next_probe(const struct wait *wait, const struct view *view)
{
    const int64_t interval = dozes(wait, view) ? WAIT_DOZE : WAIT_NAP;
    return clock_earlier(wait->probed_at + interval, wait->deadline);
}

/* An arrival may yet move back behind us. If nobody waited for that, two tries could both fail. */
static bool worth_overtime(const struct wait *wait, const struct view *view, int64_t now)
{
    return word_stage(view->blocker.word) == STAGE_ARRIVING && now - wait->deadline < WAIT_GRACE;
}

int wait_in_queue(struct shmrw_handle *handle, struct wait *wait)
{
    for (;;) {
        if (segment_removed(&handle->segment))
            return EIDRM;
        const struct view view = queue_look(handle);
        if (!view.blocker.word)
            return 0;

        const int64_t now = clock_now();
        if (now >= next_probe(wait, &view)) {
            /* The probe stays due after a death, so a row of the dead goes at once. */
            if (clear_dead_ahead(handle, &view))
                continue;
            wait->probed_at = now;
            wait->probed = true;
        }
        if (now >= wait->deadline) {
            if (!worth_overtime(wait, &view, now))
                return ETIMEDOUT;
            clock_pause(ARRIVAL_POLL);
            continue;
        }
        if (wait_interrupted(handle, wait))
            return EINTR;

        struct sighting awaited[EVENTS] = {[EVENT_EXIT] = view.blocker};
        if (dozes(wait, &view))
            awaited[EVENT_ENTRY] = view.leader;
        park_sleep(handle, awaited, wait_limit(handle, wait, next_probe(wait, &view)));
    }
}

SLOW_PATH int wait_for_turn(struct shmrw_handle *handle, int64_t timeout)
{
    if (timeout > 0 && handle->may_spin ? spin(handle) : !queue_look(handle).blocker.word)
        return 0;
    struct wait wait;
    wait_begin(handle, &wait, timeout);
    const int error = wait_in_queue(handle, &wait);
    if (error)
        queue_give_up(handle);
    wait_end(handle, &wait);
    return error;
}
