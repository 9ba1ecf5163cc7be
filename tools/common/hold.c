#include "hold.h"

#include "exec.h"
#include "memory.h"
#include "message.h"
#include "name.h"
#include "nesting.h"
#include "opening.h"
#include "text.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define OWNER_DIED "SHMRW_OWNER_DIED"

/* The end of a message about the mark. */
#define NO_MARK_ADVICE "; if the lock guards no data, give its writers --no-mark from then on"

/* Opening */

/* Fills a closed descriptor 0, 1 or 2, so that open cannot return it. I/O on it still fails. */
static void reserve_standard_descriptors(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0)
            (void)open("/", O_PATH | O_CLOEXEC);
}

static int64_t time_until(int64_t deadline)
{
    const int64_t now = clock_now();
    return deadline == INT64_MAX ? SHMRW_FOREVER : deadline > now ? deadline - now : 0;
}

static int open_all(struct hold *hold, int64_t deadline)
{
    int status = 0;
    for (struct held_lock *held = hold->locks; held < hold->end && !status; held++)
        if (!held->lock)
            status = opening_open(&held->lock, hold->request, held->wanted, deadline);
    return status;
}

int hold_open(struct hold *hold, const struct request *request)
{
    reserve_standard_descriptors();
    *hold = (struct hold){.request = request,
                          .locks = new_array(request->lock_count, sizeof *hold->locks),
                          .shares = new_array(request->lock_count, sizeof *hold->shares)};
    hold->end = hold->locks + request->lock_count;
    for (size_t i = 0; i < request->lock_count; i++) {
        hold->locks[i].wanted = &request->locks[i];
        if (request->locks[i].named)
            hold->named = &hold->locks[i];
    }
    const int64_t deadline = clock_deadline(clock_now(), request->timeout);
    const int status = open_all(hold, deadline);
    hold->time_left = time_until(deadline);
    return status;
}

void hold_close(struct hold *hold)
{
    for (struct held_lock *held = hold->locks; held < hold->end; held++) {
        if (held->lock)
            shmrw_close(held->lock);
        held->lock = NULL;
    }
}

/* Acquiring */

static int acquire(const struct request *request, const struct held_lock *held, int64_t timeout)
{
    if (held->wanted->write)
        return shmrw_wrlock_for(held->lock, timeout);
    if (held->wanted->named && request->jobs)
        return shmrw_rdlock_limit(held->lock, request->jobs, timeout);
    return shmrw_rdlock_for(held->lock, timeout);
}

static void report_queue(const struct request *request, const char *name)
{
    struct shmrw_snapshot *snapshot = NULL;
    if (shmrw_status(&snapshot, name) != 0)
        return;
    struct listing ahead = {0};
    unsigned holders = 0;
    for (unsigned i = 0; i < snapshot->queue_length; i++) {
        const struct shmrw_participant *other = &snapshot->queue[i];
        if (other->flags & SHMRW_IS_ON_STRIPE)
            continue;
        listing_add(&ahead, process_phrase(other->pid, other->command, other->flags).text);
        holders += (other->flags & SHMRW_IS_HOLDING) != 0;
    }
    if (ahead.count > 0)
        say(name, "%s %s: %u holding, %u in the queue",
            request->timeout > 0 ? "waiting for" : "in use by", ahead.text, holders,
            ahead.count - holders);
    free(snapshot);
}

static int acquire_verbosely(const struct request *request, const struct held_lock *held,
                             int64_t timeout)
{
    const char *name = held->wanted->name;
    const int64_t start = clock_now();
    int result = acquire(request, held, 0);
    if (result == ETIMEDOUT)
        report_queue(request, name);
    if (result == ETIMEDOUT && timeout > 0)
        result = acquire(request, held, timeout);

    const double seconds = (double)(clock_now() - start) / (double)SECOND;
    const char *mode = held->wanted->write ? "write" : "read";
    if (result == 0 || result == EOWNERDEAD)
        say(name, "getting the %s lock took %.6f seconds", mode, seconds);
    else if (result == ETIMEDOUT && request->timeout > 0)
        say(name, "timed out after %.6f seconds without the %s lock", seconds, mode);
    else if (result == ETIMEDOUT)
        say(name, "busy; did not get the %s lock", mode);
    return result;
}

void hold_leave_deleted(struct held_lock *held)
{
    shmrw_tool_close_deleted(held->lock);
    held->lock = NULL;
    held->moves++;
    say(held->wanted->name,
        "warning: the lock's file was deleted or replaced; moving to the lock that has the name "
        "now");
}

static void unlock_all(const struct hold *hold)
{
    for (const struct held_lock *held = hold->locks; held < hold->end; held++)
        if (held->lock)
            shmrw_unlock(held->lock);
}

/*
 * Takes all the locks or none, and returns with signals still caught. Gives EINTR if it must begin
 * again, and reports any other error but ETIMEDOUT in `status`.
 */
static int queue_once(struct hold *hold, int64_t deadline, int *status)
{
    const struct request *request = hold->request;
    int error = 0;
    signals_catch();
    for (struct held_lock *held = hold->locks; held < hold->end && !error; held++) {
        error = !signals_begin_wait(held->lock) ? EINTR
                                                : (request->verbose ? acquire_verbosely : acquire)(
                                                      request, held, time_until(deadline));
        held->marked = error == EOWNERDEAD;
        if (held->marked)
            error = 0;
        if (error && error != EINTR && error != ETIMEDOUT)
            *status = fail_with(held->wanted->name, error);
    }
    signals_end_wait();
    /* A stopped tool must not keep a place, let alone a lock. Its time runs on meanwhile. */
    if (!*status && (signals_fatal() || signals_stop_pending()))
        error = EINTR;
    for (struct held_lock *held = hold->locks; held < hold->end && !error; held++) {
        if (shmrw_tool_is_deleted(held->lock)) {
            hold_leave_deleted(held);
            error = EINTR;
        }
    }
    if (error)
        unlock_all(hold);
    return error;
}

bool hold_take(struct hold *hold, int *status)
{
    const int64_t deadline = clock_deadline(clock_now(), hold->time_left);
    for (;; signals_finish()) {
        *status = open_all(hold, deadline);
        if (*status)
            return false;
        const int error = queue_once(hold, deadline, status);
        if (error == EINTR && signals_fatal())
            *status = STATUS_SIGNAL + signals_fatal();
        else if (error == EINTR)
            continue;
        else if (error == ETIMEDOUT)
            *status = hold->request->conflict_status;
        return !error;
    }
}

void hold_release(struct hold *hold)
{
    unlock_all(hold);
    signals_finish();
}

/* Marks */

void hold_report_mark(const struct hold *hold, const struct held_lock *held, const char *severity,
                      const char *advice)
{
    const char *name = held->wanted->name;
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

/* An update changes NAME's value in one step, so no death leaves that half-written. */
static bool death_marks(const struct request *request, const struct held_lock *held)
{
    return held->wanted->write && !request->no_mark && !(request->update && held->wanted->named);
}

void hold_set_marking(const struct hold *hold, bool marking)
{
    for (const struct held_lock *held = hold->locks; held < hold->end; held++)
        if (death_marks(hold->request, held))
            shmrw_tool_set_marking(held->lock, marking);
}

void hold_settle(const struct hold *hold, pid_t command, int status)
{
    const struct request *request = hold->request;
    const int number = status - STATUS_SIGNAL;
    for (const struct held_lock *held = hold->locks; held < hold->end; held++) {
        if (status == 0 && request->repair && held->wanted->write)
            shmrw_consistent(held->lock);
        if (!hold->killed || !death_marks(request, held))
            continue;
        const char *name = held->wanted->name;
        shmrw_tool_mark(held->lock, command, exec_file_name(request->command[0]));
        say(name,
            "the command was killed by signal %d (%s), so the data is marked as half-written; to "
            "clear that, run 'shmrw-writer --repair %s COMMAND'" NO_MARK_ADVICE,
            number, strsignal(number), name_to_type(name));
    }
}

/* Sharing with a command */

int hold_share(struct hold *hold)
{
    const struct request *request = hold->request;
    bool marked = nesting_under_mark();
    int error = 0;
    for (size_t i = 0; i < request->lock_count && !error; i++) {
        const struct held_lock *held = &hold->locks[i];
        if (held->marked && !(request->repair && held->wanted->write))
            hold_report_mark(hold, held, "warning: ", "");
        error = shmrw_tool_share_slot(held->lock, !request->close, &hold->shares[i]);
        if (!error)
            error = nesting_declare(hold->shares[i].token,
                                    held->marked && !marked ? held->wanted->name : NULL);
        marked |= held->marked;
    }
    if (!error && (marked ? setenv(OWNER_DIED, "1", 1) : unsetenv(OWNER_DIED)) != 0)
        error = ENOMEM;
    if (!error)
        error = supervisor_start(&hold->supervisor, hold->shares, request);
    return error ? fail_with(request->name, error) : 0;
}

/* Where /proc does not show them, the tool still learns from waitpid that it has children left. */
static void await_unseen_orphans(struct hold *hold)
{
    supervisor_stop(&hold->supervisor);
    while (waitpid(-1, NULL, 0) > 0)
        continue;
}

/* Whether the hold must outlast the tool. */
static bool leave_to_supervisor(struct hold *hold)
{
    const char *name = hold->request->name;
    if (hold->ending == ENDING_EXIT || hold->request->close)
        return false;
    if (hold->ending == ENDING_TIMEOUT)
        hold_set_marking(hold, false);
    struct proc_stat survivor;
    const bool left = supervisor_take_over(&hold->supervisor, hold->ending, &survivor);
    if (survivor.pid)
        say(name,
            "the command left %s running; the lock stays held until all that it started has "
            "ended, as 'shmrw status %s' shows; for a command that starts daemons, give --close",
            process_phrase(survivor.pid, survivor.command, 0).text, name_to_type(name));
    if (!left && hold->ending == ENDING_SIGNAL && !hold->supervisor.has_elders)
        await_unseen_orphans(hold);
    return left;
}

static void close_deleted_after_command(struct hold *hold)
{
    for (struct held_lock *held = hold->locks; held < hold->end; held++) {
        if (!shmrw_tool_is_deleted(held->lock))
            continue;
        shmrw_tool_close_deleted(held->lock);
        held->lock = NULL;
        say(held->wanted->name, "warning: the lock's file was deleted or replaced while the "
                                "command ran, so others may have run beside it");
    }
}

void hold_end(struct hold *hold)
{
    if (!hold->supervisor.pid) {
        hold_close(hold);
    } else if (!leave_to_supervisor(hold)) {
        /* In this order, or if the tool were killed in between, a daemon would keep the hold. */
        close_deleted_after_command(hold);
        hold_close(hold);
        supervisor_stop(&hold->supervisor);
    }
    if (hold->killed)
        nesting_report_death();
    if (hold->ending_signal)
        signals_end_by(hold->ending_signal);
    signals_finish();
}
