#include "opening.h"

#include "api/tool_calls.h"
#include "message.h"
#include "nesting.h"

/*
 * Nothing announces a free slot, least of all that of a dead process, so a waiter polls. It pauses
 * for an eighth of the time that it has waited, within these bounds.
 */
#define SHORTEST_PAUSE (2 * MILLISECOND)
#define LONGEST_PAUSE  (100 * MILLISECOND)

/*
 * An attempt on many slots is costly, and many may be waiting. So a pause is also this many times
 * the processor time of the attempt, up to a second.
 */
#define PAUSE_PER_COST 500

static int open_once(shmrw_t **lock, const struct request *request)
{
    if (request->command)
        return creation_open(lock, request->name, SHMRW_TOOL_INHERITABLE, &request->creation);
    if (request->role == ROLE_WRITER)
        return creation_open(lock, request->name, 0, &request->creation);
    return shmrw_open(lock, request->name, 0, NULL);
}

static int64_t pause_after(int64_t waited, int64_t cost)
{
    const int64_t by_wait = clock_earlier(SHORTEST_PAUSE + waited / 8, LONGEST_PAUSE);
    const int64_t by_cost = clock_earlier(cost * PAUSE_PER_COST, SECOND);
    return by_wait > by_cost ? by_wait : by_cost;
}

static int wait_for_slot(shmrw_t **lock, const struct request *request, int64_t *time_left)
{
    if (request->verbose)
        say(request->name, "every slot is in use; waiting for one");
    const int64_t start = clock_now();
    const int64_t deadline = clock_deadline(start, *time_left);
    int error = EUSERS;
    int64_t now = start;
    for (int64_t cost = 0; error == EUSERS && now < deadline; now = clock_now()) {
        clock_pause(clock_earlier(pause_after(now - start, cost), deadline - now));
        const int64_t used = clock_read(CLOCK_PROCESS_CPUTIME_ID);
        error = open_once(lock, request);
        cost = clock_read(CLOCK_PROCESS_CPUTIME_ID) - used;
    }
    *time_left = now < deadline ? deadline - now : 0;
    return error;
}

int opening_open(shmrw_t **lock, const struct request *request, int64_t *time_left)
{
    int error = open_once(lock, request);
    const int status =
        error && error != EUSERS ? 0 : nesting_check(request->name, error ? NULL : *lock);
    if (status && !error) {
        shmrw_close(*lock);
        *lock = NULL;
    }
    if (status)
        return status;
    if (error == EUSERS && *time_left > 0)
        error = wait_for_slot(lock, request, time_left);
    return error ? creation_fail_with(request->name, error, &request->creation) : 0;
}
