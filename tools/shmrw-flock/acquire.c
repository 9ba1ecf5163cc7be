/*
 * Exclusion comes from the kernel's lock alone. The queue only decides when a waiter may ask for
 * it: once every earlier waiter that conflicts with it has left. A waiter leaves the queue when it
 * gets the lock. So those who arrive behind a waiting writer stay out of the kernel, where they
 * would overtake it.
 *
 * Whatever goes wrong with the queue, the answer is the same: go straight to the kernel.
 */
#include "../common/message.h"
#include "flock.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <time.h>
#include <unistd.h>

/*
 * Nothing wakes a waiter when the one ahead is stopped, so it checks, ever more seldom. Far back in
 * the queue it checks more seldom still, so that a crowd costs little more than a few.
 */
#define FIRST_CHECK_INTERVAL (50 * MILLISECOND)
#define LAST_CHECK_INTERVAL  SECOND
#define INTERVAL_PER_WAITER  (50 * MILLISECOND)

/*
 * Asking whether it may pass can take milliseconds. For each waiter ahead but the first, a waiter
 * lets this many times as long go by before it asks again.
 */
#define PAUSE_PER_COST 500
#define LEAST_COST     MILLISECOND

/*
 * One that joins a long queue so soon after the last is not thorough the first time that it asks. A
 * thousand who all read /proc/locks would keep a core busy for ten seconds.
 */
#define RUSH_TIME (100 * MILLISECOND)

/* A waiter that runs takes a free lock in less time than this. */
#define STALL_TIME (100 * MILLISECOND)

/* Two who arrive together may miss each other, so no note is believed about the nearest waiters. */
#define NEAREST 8

/* Its own entry, that of the waiter ahead, and a directory and a file of /proc. */
#define DESCRIPTORS_NEEDED 4

/* In place of 0 or an error number: the request has yet to ask the kernel. */
#define STILL_QUEUED (-1)

struct request {
    int fd;
    const struct options *options;
    int64_t deadline;
    struct file_lock wants;
    struct file_queue queue;
    bool told_of_stranger;
    bool in_rush;

    size_t ahead;  /* how many of the queue's tickets are earlier than its own */
    bool *cleared; /* for each of those, whether it is known not to be in the way */
    size_t depth;  /* about how many are still there */

    int64_t asked_at; /* when it last asked whether it may pass, or 0 */
    int64_t asking_cost;
};

/* ---- Timeouts: flock(2) and fcntl(2) have none, so a timer's signal interrupts them ---- */

/* It is ignored by default, so catching it changes nothing for one who sends it. */
#define TIMER_SIGNAL SIGURG

/* A signal that comes just before the blocking call interrupts nothing, so it is repeated. */
#define TIMER_REPEAT (10 * MILLISECOND)

static struct {
    bool exists;
    timer_t id;
    struct sigaction action_before;
    sigset_t mask_before;
} timer;

static void do_nothing(int number)
{
    (void)number;
}

/* Makes a blocking call fail with EINTR from `when` on. Returns 0 or an error number. */
static int timer_set(int64_t when)
{
    if (!timer.exists) {
        struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = TIMER_SIGNAL};
        if (timer_create(CLOCK_MONOTONIC, &event, &timer.id) != 0)
            return errno;
        timer.exists = true;
        sigaction(TIMER_SIGNAL, &(struct sigaction){.sa_handler = do_nothing},
                  &timer.action_before);
        sigset_t only;
        sigemptyset(&only);
        sigaddset(&only, TIMER_SIGNAL);
        sigprocmask(SIG_UNBLOCK, &only, &timer.mask_before);
    }
    const struct itimerspec times = {.it_value = clock_timespec(when),
                                     .it_interval = clock_timespec(TIMER_REPEAT)};
    return timer_settime(timer.id, TIMER_ABSTIME, &times, NULL) == 0 ? 0 : errno;
}

/* Stops the timer, and leaves its signal as it was found. */
static void timer_finish(void)
{
    if (!timer.exists)
        return;
    timer.exists = false;
    timer_delete(timer.id);
    sigaction(TIMER_SIGNAL, &timer.action_before, NULL);
    sigprocmask(SIG_SETMASK, &timer.mask_before, NULL);
}

static bool out_of_time(const struct request *request)
{
    return request->options->nonblock || clock_now() >= request->deadline;
}

/* ---- The kernel's lock ---- */

static int call_kernel(const struct request *request, bool wait)
{
    const struct options *options = request->options;
    struct flock range = {.l_type = request->wants.shared ? F_RDLCK : F_WRLCK,
                          .l_whence = SEEK_SET,
                          .l_start = options->start,
                          .l_len = options->length};
    if (options->operation == LOCK_UN)
        range.l_type = F_UNLCK;
    const int result = options->fcntl
                           ? fcntl(request->fd, wait ? F_OFD_SETLKW : F_OFD_SETLK, &range)
                           : flock(request->fd, options->operation | (wait ? 0 : LOCK_NB));
    if (result == 0)
        return 0;
    return errno == EACCES ? EWOULDBLOCK : errno; /* as SMB says it */
}

static bool reopen_for_writing(const char *path, int fd)
{
    const int writable = open(path, O_RDWR | O_NOCTTY);
    if (writable < 0)
        return false;
    const bool replaced = dup2(writable, fd) == fd;
    close(writable);
    return replaced;
}

static int ask_kernel(const struct request *request, bool wait)
{
    const struct options *options = request->options;
    const int error = call_kernel(request, wait);
    /* NFS gives an exclusive lock only to a descriptor that is open for writing. */
    if ((error == EBADF || error == EIO) && options->command && options->operation == LOCK_EX &&
        reopen_for_writing(options->target, request->fd))
        return call_kernel(request, wait);
    return error;
}

static int wait_in_kernel(const struct request *request)
{
    if (out_of_time(request))
        return ask_kernel(request, false);
    if (request->deadline == INT64_MAX)
        timer_finish();
    else if (timer_set(request->deadline) != 0)
        return ENOMEM;
    for (;;) {
        const int error = ask_kernel(request, true);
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

/* ---- Waiting behind one waiter ---- */

/* Whether the waiter lives, and has a right to the file. */
static bool counts(struct request *request, struct waiter *waiter)
{
    if (!file_queue_identify(&request->queue, waiter))
        return false;
    if (!waiter->trusted && request->options->verbose && !request->told_of_stranger) {
        say(request->options->target,
            "no order of arrival with a waiter of user %ju, who may have no right to this file",
            (uintmax_t)waiter->user);
        request->told_of_stranger = true;
    }
    return waiter->trusted;
}

/* Returns 0 once the waiter has left, EINTR if the time or a signal came first, or an error. */
static int sleep_behind(const struct waiter *waiter, int64_t until)
{
    const int error = timer_set(until);
    return error ? error : file_queue_await(waiter);
}

static bool stalls_for_no_reason(struct request *request, enum standing standing)
{
    struct waiter first;
    if (!find_first(&request->queue, &first))
        return false;
    const bool stalls = may_pass_stalled(&request->queue, &request->wants, &first, standing) &&
                        sleep_behind(&first, clock_now() + STALL_TIME) == EINTR;
    close(first.fd);
    return stalls;
}

/*
 * It asks again from time to time, since another process may lock a descriptor that it shares with
 * the caller or an ancestor. A conversion that flock(2) refuses has dropped the old lock, and so
 * can queue like any other request. Under fcntl(2) the caller goes on holding, and must not.
 */
static int pass_if_need_be(struct request *request, const struct waiter *blocker)
{
    const int64_t pause = request->asking_cost * PAUSE_PER_COST * (int64_t)(request->depth - 1);
    if (clock_now() - request->asked_at < pause)
        return STILL_QUEUED;
    const int64_t before = clock_read(CLOCK_PROCESS_CPUTIME_ID);
    const bool thorough = request->asked_at || !request->in_rush || request->options->nonblock;
    const enum standing standing =
        find_standing(&request->queue, &request->wants, blocker, thorough);
    const bool passes =
        standing == AWAITED || (thorough && stalls_for_no_reason(request, standing));
    request->asking_cost = LEAST_COST + clock_read(CLOCK_PROCESS_CPUTIME_ID) - before;
    request->asked_at = clock_now();
    if (standing == AWAITED && request->wants.fcntl)
        return wait_in_kernel(request);

    const int result = passes ? ask_kernel(request, false) : EWOULDBLOCK;
    if (result == 0 && standing != AWAITED && request->options->verbose)
        say(request->options->target,
            "no order of arrival: the first waiter may be halted, or waiting for this caller");
    return result == EWOULDBLOCK ? STILL_QUEUED : result;
}

static void update_depth(struct request *request)
{
    const uint64_t *end = request->queue.tickets + request->ahead;
    while (request->depth > 1 && !file_queue_has(&request->queue, *(end - request->depth / 2)))
        request->depth /= 2;
}

static bool is_stopped(const struct waiter *waiter)
{
    struct proc_stat process;
    return waiter->process.pid && proc_stat_read(waiter->process.pid, &process) &&
           process.state == 'T';
}

/*
 * Gives STILL_QUEUED once the blocker has left, which sets `left`, or is stopped: under flock(1) a
 * stopped waiter holds up nobody.
 */
static int wait_behind(struct request *request, const struct waiter *blocker, bool *left)
{
    if (blocker->process.stopped)
        return STILL_QUEUED;
    int result = request->asked_at ? STILL_QUEUED : pass_if_need_be(request, blocker);
    for (int64_t interval = FIRST_CHECK_INTERVAL; result == STILL_QUEUED;) {
        if (out_of_time(request))
            return EWOULDBLOCK;
        const int64_t in_crowd = (int64_t)request->depth * INTERVAL_PER_WAITER;
        const int64_t until = clock_now() + (interval > in_crowd ? interval : in_crowd);
        const int error = sleep_behind(blocker, clock_earlier(until, request->deadline));
        *left = error == 0;
        if (error && error != EINTR)
            return wait_without_order(request, "the queue", error);
        if (*left || is_stopped(blocker))
            break;
        update_depth(request);
        result = pass_if_need_be(request, blocker);
        interval = clock_earlier(2 * interval, LAST_CHECK_INTERVAL);
    }
    return result;
}

/* ---- Waiting for all who are ahead ---- */

/* Tells those behind which is the nearest waiter that may still be in the way. */
static void note_obstacle(const struct request *request)
{
    size_t i = request->ahead;
    while (i > 0 && request->cleared[i - 1])
        i--;
    if (request->queue.own_ticket)
        file_queue_note(i ? request->queue.tickets[i - 1] : 0);
}

/* What is not in the way of a request that covers ours is not in ours. */
static void believe_note(struct request *request, const struct waiter *waiter, size_t index)
{
    const uint64_t obstacle = file_queue_noted(waiter);
    for (size_t i = index; i-- > 0 && request->queue.tickets[i] > obstacle;)
        request->cleared[i] |= i + NEAREST < request->ahead;
}

static int deal_with(struct request *request, size_t index, bool only_if_covering)
{
    struct waiter waiter;
    if (!file_queue_read(&request->queue, request->queue.tickets[index], &waiter)) {
        request->cleared[index] = true;
        return STILL_QUEUED;
    }
    const bool conflicts = file_locks_conflict(&waiter.wants, &request->wants);
    const bool covers = file_lock_covers(&waiter.wants, &request->wants);
    int result = STILL_QUEUED;
    request->cleared[index] = !conflicts;
    if (covers || (conflicts && !only_if_covering)) {
        const bool counted = counts(request, &waiter);
        request->cleared[index] |= !counted;
        if (counted && conflicts) {
            note_obstacle(request);
            result = wait_behind(request, &waiter, &request->cleared[index]);
        }
        if (counted && covers)
            believe_note(request, &waiter, index);
    }
    close(waiter.fd);
    return result;
}

/*
 * It goes from the nearest waiter to the first, twice. The first round deals with those whose
 * requests cover its own. Their notes clear nearly all the rest unread, which is why a turn costs
 * the same in a long queue as in a short one. The second round waits for any that remain.
 */
static int wait_in_queue(struct request *request)
{
    const struct file_queue *queue = &request->queue;
    request->ahead = queue->count;
    while (queue->own_ticket && request->ahead &&
           queue->tickets[request->ahead - 1] > queue->own_ticket)
        request->ahead--;
    request->depth = request->ahead;
    request->cleared = calloc(request->ahead + 1, sizeof *request->cleared);
    if (!request->cleared)
        return wait_without_order(request, "the queue", ENOMEM);

    int result = STILL_QUEUED;
    for (int round = 1; round <= 2; round++)
        for (size_t i = request->ahead; i-- > 0 && result == STILL_QUEUED;)
            if (!request->cleared[i])
                result = deal_with(request, i, round == 1);
    note_obstacle(request);
    free(request->cleared);
    return result == STILL_QUEUED ? wait_in_kernel(request) : result;
}

/* ---- Arriving ---- */

/* 0 if nobody waits. Strangers do not count, or one could use up the tickets. */
static uint64_t last_ticket(struct request *request)
{
    for (size_t i = request->queue.count; i-- > 0;) {
        struct waiter waiter;
        if (!file_queue_read(&request->queue, request->queue.tickets[i], &waiter))
            continue;
        const bool counted = counts(request, &waiter);
        close(waiter.fd);
        if (counted) {
            request->in_rush = i >= NEAREST && waiter.waited < RUSH_TIME;
            return waiter.ticket;
        }
    }
    return 0;
}

/* Returns 0 if /proc is there and enough descriptors are left to read it, or an error number. */
static int check_proc(void)
{
    int spare[DESCRIPTORS_NEEDED];
    int count = 0;
    while (count < DESCRIPTORS_NEEDED &&
           (spare[count] = open("/proc/self/fdinfo", O_PATH | O_CLOEXEC)) >= 0)
        count++;
    const int error = count < DESCRIPTORS_NEEDED ? errno : 0;
    while (count > 0)
        close(spare[--count]);
    return error;
}

static int join_and_wait(struct request *request)
{
    const struct options *options = request->options;
    const uint64_t last = last_ticket(request);
    /* A free lock needs no entry. --verbose makes one all the same, to tell whether it can. */
    int error = last || options->verbose ? EWOULDBLOCK : ask_kernel(request, false);
    if (error != EWOULDBLOCK)
        return error;
    error = check_proc();
    if (error)
        return wait_without_order(request, "/proc", error);

    /* A try takes no place, where it could make another try fail. */
    error = file_queue_join(&request->queue, &request->wants, last, !options->nonblock);
    /* List again, for those who took a ticket since the first listing. */
    if (!error)
        error = file_queue_list(&request->queue);
    return error ? wait_without_order(request, SHMRW_DIRECTORY, error) : wait_in_queue(request);
}

/* Sets `wants`. Returns false if the kernel will refuse the request, however long it waits. */
static bool is_valid(struct request *request)
{
    const int64_t start = request->options->start;
    const int64_t length = request->options->length;
    if (start < 0 || length < -start || (length > 0 && length - 1 > INT64_MAX - start))
        return false;
    request->wants.first = length < 0 ? start + length : start;
    if (length)
        request->wants.last = length < 0 ? start - 1 : start + (length - 1);

    const int flags = fcntl(request->fd, F_GETFL);
    const int useless_mode = request->wants.shared ? O_WRONLY : O_RDONLY;
    return flags >= 0 && !(request->wants.fcntl && (flags & O_ACCMODE) == useless_mode);
}

int acquire(int fd, const struct options *options, int64_t deadline)
{
    struct request request = {
        .fd = fd,
        .options = options,
        .deadline = deadline,
        .wants = {options->fcntl, .shared = options->operation == LOCK_SH, .last = INT64_MAX},
    };
    if (options->operation == LOCK_UN || !is_valid(&request))
        return ask_kernel(&request, false);

    const int error = file_queue_open(&request.queue, fd, options->fcntl);
    const int result =
        error ? wait_without_order(&request, SHMRW_DIRECTORY, error) : join_and_wait(&request);
    timer_finish();
    file_queue_leave(&request.queue);
    file_queue_close(&request.queue);
    return result;
}
