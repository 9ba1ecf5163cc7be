/*
 * Exclusion comes from flock(2) alone. The queue only decides when a waiter may call it: once every
 * earlier waiter that conflicts with it has left. A waiter leaves the queue when it gets the lock.
 * So those who arrive behind a waiting writer stay out of the kernel, where they would overtake it.
 *
 * Whatever goes wrong with the queue, the answer is the same: go straight to flock(2).
 */
#include "acquire.h"

#include "../common/message.h"
#include "entry.h"
#include "held.h"
#include "os/clock.h"
#include "segment/paths.h"
#include "target.h"
#include "timer.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

/* Nothing wakes a waiter when the one ahead is stopped, so it checks, ever more seldom. */
#define FIRST_CHECK_INTERVAL (50 * MILLISECOND)
#define LAST_CHECK_INTERVAL  SECOND

struct request {
    int fd;
    const struct options *options;
    int64_t deadline;
    struct file_queue queue;
    bool told_of_stranger;
};

static bool is_shared(const struct request *request)
{
    return request->options->operation == LOCK_SH;
}

static bool out_of_time(const struct request *request)
{
    return request->options->nonblock || clock_now() >= request->deadline;
}

static int try_kernel(const struct request *request)
{
    return target_lock(request->fd, request->options, LOCK_NB);
}

static int wait_in_kernel(const struct request *request)
{
    if (out_of_time(request))
        return try_kernel(request);
    if (timer_interrupt_at(request->deadline) != 0)
        return ENOMEM;
    for (;;) {
        const int error = target_lock(request->fd, request->options, 0);
        if (error != EINTR)
            return error;
        if (out_of_time(request))
            return EWOULDBLOCK;
    }
}

static int wait_without_order(const struct request *request, const char *part, int error)
{
    if (request->options->verbose)
        say(request->options->target, "no order of arrival: cannot use %s: %s", part,
            strerror(error));
    return wait_in_kernel(request);
}

/* Like file_queue_find, but false for a waiter who might have no right to the file. */
static bool find_trusted(struct request *request, uint64_t ticket, struct waiter *waiter)
{
    if (!file_queue_find(&request->queue, ticket, waiter))
        return false;
    if (waiter->trusted)
        return true;
    close(waiter->fd);
    if (request->options->verbose && !request->told_of_stranger)
        say(request->options->target,
            "no order of arrival with a waiter of user %ju, who may have no right to this file",
            (uintmax_t)waiter->user);
    request->told_of_stranger = true;
    return false;
}

/* 0 if nobody waits. Strangers do not count, or one could use up the tickets. */
static uint64_t last_ticket(struct request *request)
{
    for (size_t i = request->queue.count; i-- > 0;) {
        struct waiter waiter;
        if (find_trusted(request, request->queue.tickets[i], &waiter)) {
            close(waiter.fd);
            return request->queue.tickets[i];
        }
    }
    return 0;
}

/*
 * Opens the entry of the nearest earlier waiter that conflicts, or gives -1. A stopped one does not
 * count, since under flock(1) it holds up nobody.
 */
static int open_blocker(struct request *request)
{
    const struct file_queue *queue = &request->queue;
    for (size_t i = queue->count; i-- > 0;) {
        struct waiter waiter;
        const bool later = queue->own_ticket && queue->tickets[i] > queue->own_ticket;
        if (later || !find_trusted(request, queue->tickets[i], &waiter))
            continue;
        if (!waiter.process.stopped && !(waiter.shared && is_shared(request)))
            return waiter.fd;
        close(waiter.fd);
    }
    return -1;
}

/*
 * Those ahead may be waiting for a lock that the caller has already, and then the caller must not
 * wait for them. A conversion that fails here has dropped the old lock, as in flock(2), and so can
 * queue like any other request.
 */
static int try_as_holder(const struct request *request)
{
    const bool holds = held_by_descriptor(request->fd) ||
                       (is_shared(request) && held_shared_by_ancestor(&request->queue.file));
    return holds ? try_kernel(request) : EWOULDBLOCK;
}

/* Returns 0 once the entry's owner has left, the time has come, or a signal has been handled. */
static int sleep_behind(int blocker, int64_t until)
{
    const struct flock whole = {.l_type = F_RDLCK, .l_whence = SEEK_SET};
    const int error = timer_interrupt_at(until);
    if (error)
        return error;
    return fcntl(blocker, F_SETLKW, &whole) == 0 || errno == EINTR ? 0 : errno;
}

static int wait_in_queue(struct request *request)
{
    int64_t interval = FIRST_CHECK_INTERVAL;
    for (int blocker = -1; (blocker = open_blocker(request)) >= 0;) {
        /* Every time, since another process may lock a descriptor that it shares with this one. */
        const int result = try_as_holder(request);
        if (result != EWOULDBLOCK || out_of_time(request)) {
            close(blocker);
            return result;
        }
        const int64_t until = clock_earlier(clock_now() + interval, request->deadline);
        const int error = sleep_behind(blocker, until);
        close(blocker);
        if (error)
            return wait_without_order(request, "the queue", error);
        interval = clock_earlier(2 * interval, LAST_CHECK_INTERVAL);
    }
    return wait_in_kernel(request);
}

static int join_and_wait(struct request *request)
{
    const bool verbose = request->options->verbose;
    const uint64_t last = last_ticket(request);
    /* A free lock needs no entry. --verbose makes one all the same, to tell whether it can. */
    int error = last || verbose ? EWOULDBLOCK : try_kernel(request);
    if (error != EWOULDBLOCK)
        return error;
    if (!held_is_known())
        return wait_without_order(request, "/proc", ENOENT);

    error = entry_create(&request->queue, is_shared(request));
    /* A try takes no place, where it could make another try fail. */
    if (!error && !request->options->nonblock)
        error = entry_publish(&request->queue, last);
    /* List again, for those who took a ticket since the first listing. */
    if (!error)
        error = file_queue_list(&request->queue);
    return error ? wait_without_order(request, SHMRW_DIRECTORY, error) : wait_in_queue(request);
}

int acquire(int fd, const struct options *options, int64_t deadline)
{
    struct request request = {.fd = fd, .options = options, .deadline = deadline};
    /* The queue would open its directory under the number of a descriptor that is closed. */
    if (options->operation == LOCK_UN || fcntl(fd, F_GETFD) < 0)
        return try_kernel(&request);

    const int error = file_queue_open(&request.queue, fd);
    const int result =
        error ? wait_without_order(&request, SHMRW_DIRECTORY, error) : join_and_wait(&request);
    timer_finish();
    entry_remove();
    if (!error && (request.queue.count || request.queue.own_ticket))
        file_queue_sweep(&request.queue);
    file_queue_close(&request.queue);
    return result;
}
