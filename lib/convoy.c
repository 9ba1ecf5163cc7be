#include "convoy.h"

#include "clock.h"

#include <sched.h>

SLOW_PATH void convoy_note_return(struct shmrw_handle *handle)
{
    struct pace *pace = &handle->pace;
    pace->streak = clock_now() - pace->returned_at < 20 * MICROSECOND ? pace->streak + 1 : 0;
    pace->returned_at = 0;
}

SLOW_PATH void convoy_step_aside(struct shmrw_handle *handle)
{
    struct pace *pace = &handle->pace;
    const struct state *state = handle_state(handle);
    pace->crowded = false;
    if (handle->flags & SHMRW_NOYIELD)
        return;
    int64_t now = clock_now();
    const int64_t until = now + 10 * MILLISECOND;
    while (pace->streak >= 2 && state->served != state->drawn && now < until) {
        sched_yield();
        now = clock_now();
    }
    pace->returned_at = now;
}
