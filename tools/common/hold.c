#include "hold.h"

#include "api/tool_calls.h"
#include "failure.h"
#include "message.h"
#include "name.h"
#include "nesting.h"
#include "opening.h"
#include "phrase.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#define OWNER_DIED "SHMRW_OWNER_DIED"

/* Fills a closed descriptor 0, 1 or 2, so that open cannot return it. I/O on it still fails. */
static void reserve_standard_descriptors(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0)
            (void)open("/", O_PATH | O_CLOEXEC);
}

int hold_open(struct hold *hold, const struct request *request)
{
    reserve_standard_descriptors();
    *hold = (struct hold){.request = request, .time_left = request->timeout};
    return opening_open(&hold->lock, request, &hold->time_left);
}

void hold_close(struct hold *hold)
{
    if (hold->lock)
        shmrw_close(hold->lock);
    hold->lock = NULL;
}

static int acquire(const struct hold *hold, int64_t timeout)
{
    const struct request *request = hold->request;
    if (request->jobs)
        return shmrw_rdlock_limit(hold->lock, request->jobs, timeout);
    if (request->role == ROLE_READER)
        return shmrw_rdlock_for(hold->lock, timeout);
    if (request->command && !request->update && !request->no_mark)
        return shmrw_wrlock_for(hold->lock, timeout);
    return shmrw_tool_wrlock_safely(hold->lock, timeout);
}

static void report_queue(const struct request *request)
{
    struct shmrw_snapshot *snapshot = NULL;
    if (shmrw_status(&snapshot, request->name) != 0)
        return;
    struct listing ahead = {0};
    unsigned holders = 0;
    for (unsigned i = 0; i < snapshot->queue_length; i++) {
        const struct shmrw_participant *other = &snapshot->queue[i];
        listing_add(&ahead, process_phrase(other->pid, other->command, other->flags).text);
        holders += (other->flags & SHMRW_IS_HOLDING) != 0;
    }
    if (ahead.count > 0)
        say(request->name, "%s %s: %u holding, %u in the queue",
            request->timeout > 0 ? "waiting for" : "in use by", ahead.text, holders,
            ahead.count - holders);
    free(snapshot);
}

static int acquire_verbosely(const struct hold *hold)
{
    const struct request *request = hold->request;
    const int64_t start = clock_now();
    int result = acquire(hold, 0);
    if (result == ETIMEDOUT)
        report_queue(request);
    if (result == ETIMEDOUT && hold->time_left > 0)
        result = acquire(hold, hold->time_left);

    const double seconds = (double)(clock_now() - start) / (double)SECOND;
    const char *mode = request->role == ROLE_READER ? "read" : "write";
    if (result == 0 || result == EOWNERDEAD)
        say(request->name, "getting the %s lock took %.6f seconds", mode, seconds);
    else if (result == ETIMEDOUT && request->timeout > 0)
        say(request->name, "timed out after %.6f seconds without the %s lock", seconds, mode);
    else if (result == ETIMEDOUT)
        say(request->name, "busy; did not get the %s lock", mode);
    return result;
}

/* One stay in the queue. It returns with signals still caught. */
static int queue_once(struct hold *hold)
{
    const int64_t deadline = clock_deadline(clock_now(), hold->time_left);
    signals_catch(hold->lock);
    const int result =
        hold->request->verbose ? acquire_verbosely(hold) : acquire(hold, hold->time_left);
    signals_end_wait();
    /* A stopped tool must not keep a place, let alone the lock. Its time runs on meanwhile. */
    const bool stopping = signals_stop_pending() && !signals_fatal();
    if (stopping)
        hold_release(hold);
    const int64_t now = clock_now();
    hold->time_left = now < deadline ? deadline - now : 0;
    return stopping ? EINTR : result;
}

void hold_leave_deleted(struct hold *hold)
{
    shmrw_tool_close_deleted(hold->lock);
    hold->lock = NULL;
    hold->moves++;
    say(hold->request->name,
        "warning: the lock's file was deleted or replaced; moving to the lock that has the name "
        "now");
}

/* Returns the result of the last acquisition, or -1 with `status` set if it could not open. */
static int queue_until_settled(struct hold *hold, int *status)
{
    for (;; signals_finish()) {
        *status = hold->lock ? 0 : opening_open(&hold->lock, hold->request, &hold->time_left);
        if (*status)
            return -1;
        const int result = queue_once(hold);
        if (signals_fatal())
            return EINTR;
        if ((result == 0 || result == EOWNERDEAD) && shmrw_tool_is_deleted(hold->lock))
            hold_leave_deleted(hold);
        else if (result != EINTR)
            return result;
    }
}

bool hold_take(struct hold *hold, int *status)
{
    const int result = queue_until_settled(hold, status);
    hold->marked = result == EOWNERDEAD;
    if (result == EINTR)
        *status = STATUS_SIGNAL + signals_fatal();
    else if (result == ETIMEDOUT)
        *status = hold->request->conflict_status;
    else if (result > 0 && !hold->marked)
        *status = fail_with(hold->request->name, result);
    return result == 0 || hold->marked;
}

void hold_release(struct hold *hold)
{
    shmrw_unlock(hold->lock);
    signals_finish();
}

void hold_report_mark(const struct hold *hold, const char *severity, const char *advice)
{
    const char *name = hold->request->name;
    struct phrase writer = {"a writer"};
    struct shmrw_snapshot *snapshot = NULL;
    if (shmrw_status(&snapshot, name) == 0 && snapshot->flags & SHMRW_IS_MARKED) {
        const struct shmrw_participant *dead = &snapshot->dead_writer;
        writer = process_phrase(dead->pid, dead->command, dead->flags & SHMRW_IS_OTHER_NS);
    }
    free(snapshot);
    say(name,
        "%s%s died holding the write lock, so the data may be half-written; %sstore a new value, "
        "or run 'shmrw-writer --repair %s COMMAND'%s",
        severity, writer.text, advice, name_to_type(name),
        hold->request->command ? NO_MARK_ADVICE : "");
}

/* An outer tool may have set the variable for another lock. */
static int export_mark(bool marked)
{
    return (marked ? setenv(OWNER_DIED, "1", 1) : unsetenv(OWNER_DIED)) == 0 ? 0 : ENOMEM;
}

int hold_share(struct hold *hold)
{
    if (hold->marked && !hold->request->repair)
        hold_report_mark(hold, "warning: ", "");
    int error = export_mark(hold->marked);
    if (!error)
        error = shmrw_tool_share_slot(hold->lock, true, &hold->share);
    if (!error)
        error = nesting_declare(hold->share.token);
    if (!error)
        error = supervisor_start(&hold->supervisor, &hold->share, hold->request);
    return error ? fail_with(hold->request->name, error) : 0;
}

/* Whether the hold must outlast the tool. */
static bool leave_to_supervisor(struct hold *hold)
{
    struct proc_stat survivor;
    if (!hold->cut_short || !supervisor_take_over(&hold->supervisor, &survivor))
        return false;
    if (survivor.pid)
        say(hold->request->name,
            "the command left %s running; the lock stays held until all that it started has "
            "ended, as 'shmrw status %s' shows",
            process_phrase(survivor.pid, survivor.command, 0).text,
            name_to_type(hold->request->name));
    return true;
}

static void close_after_command(struct hold *hold)
{
    if (!shmrw_tool_is_deleted(hold->lock)) {
        hold_close(hold);
        return;
    }
    shmrw_tool_close_deleted(hold->lock);
    say(hold->request->name, "warning: the lock's file was deleted or replaced while the command "
                             "ran, so others may have run beside it");
}

void hold_end(struct hold *hold)
{
    if (!hold->supervisor.pid) {
        hold_close(hold);
    } else if (!leave_to_supervisor(hold)) {
        /* In this order, or if the tool were killed in between, a daemon would keep the hold. */
        close_after_command(hold);
        supervisor_stop(&hold->supervisor);
    }
    if (hold->ending_signal)
        signals_end_by(hold->ending_signal);
    signals_finish();
}
