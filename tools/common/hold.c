#include "hold.h"

#include "failure.h"
#include "message.h"
#include "name.h"
#include "nesting.h"
#include "os/clock.h"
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

static int open_lock(shmrw_t **lock, const struct request *request)
{
    if (request->command)
        return creation_open(lock, request->name, SHMRW_TOOL_INHERITABLE, &request->creation);
    if (request->role == ROLE_WRITER)
        return creation_open(lock, request->name, 0, &request->creation);
    return shmrw_open(lock, request->name, 0, NULL);
}

int hold_open(struct hold *hold, const struct request *request)
{
    reserve_standard_descriptors();
    *hold = (struct hold){.request = request};
    const int error = open_lock(&hold->lock, request);
    const bool may_be_nested = error ? error == EUSERS : shmrw_tool_any_shared(hold->lock);
    const int status = may_be_nested ? nesting_check(request->name) : 0;
    if (status && !error)
        shmrw_close(hold->lock);
    return status || !error ? status : creation_fail_with(request->name, error, &request->creation);
}

static int acquire(const struct hold *hold, int64_t timeout)
{
    const struct request *request = hold->request;
    if (request->role == ROLE_READER)
        return shmrw_rdlock_for(hold->lock, timeout);
    if (request->command && !request->update)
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
    if (result == ETIMEDOUT && request->timeout > 0)
        result = acquire(hold, request->timeout);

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

bool hold_take(struct hold *hold, int *status)
{
    const struct request *request = hold->request;
    signals_catch(hold->lock);
    const int result = request->verbose ? acquire_verbosely(hold) : acquire(hold, request->timeout);
    signals_end_wait();
    hold->marked = result == EOWNERDEAD;
    if (signals_fatal())
        *status = STATUS_SIGNAL + signals_fatal();
    else if (result == ETIMEDOUT)
        *status = request->conflict_status;
    else if (result && !hold->marked)
        *status = fail_with(request->name, result);
    else
        return true;
    return false;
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
        "or run 'shmrw-writer --repair %s COMMAND'",
        severity, writer.text, advice, name_to_type(name));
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
        error = shmrw_tool_share_slot(hold->lock, &hold->share);
    if (!error)
        error = nesting_declare(hold->share.token);
    if (!error)
        error = supervisor_start(&hold->supervisor, &hold->share, hold->request);
    return error ? fail_with(hold->request->name, error) : 0;
}

void hold_end(struct hold *hold)
{
    /* In this order, or if the tool were killed in between, a daemon would keep the hold. */
    shmrw_close(hold->lock);
    supervisor_stop(&hold->supervisor);
    if (hold->ending_signal)
        signals_end_by(hold->ending_signal);
    signals_finish();
}
