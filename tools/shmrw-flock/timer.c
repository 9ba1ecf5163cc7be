#include "timer.h"

#include "os/clock.h"

#include <errno.h>
#include <signal.h>
#include <stdbool.h>

/* It is ignored by default, so catching it changes nothing for one who sends it. */
#define TIMER_SIGNAL SIGURG

/* A signal that comes just before the blocking call interrupts nothing, so it is repeated. */
#define REPEAT_INTERVAL (10 * MILLISECOND)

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

static int create_timer(void)
{
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = TIMER_SIGNAL};
    if (timer_create(CLOCK_MONOTONIC, &event, &timer.id) != 0)
        return errno;
    timer.exists = true;
    sigaction(TIMER_SIGNAL, &(struct sigaction){.sa_handler = do_nothing}, &timer.action_before);
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, TIMER_SIGNAL);
    sigprocmask(SIG_UNBLOCK, &only, &timer.mask_before);
    return 0;
}

int timer_interrupt_at(int64_t when)
{
    if (when == INT64_MAX) {
        timer_finish();
        return 0;
    }
    const int error = timer.exists ? 0 : create_timer();
    if (error)
        return error;
    const struct itimerspec times = {.it_value = clock_timespec(when),
                                     .it_interval = clock_timespec(REPEAT_INTERVAL)};
    return timer_settime(timer.id, TIMER_ABSTIME, &times, NULL) == 0 ? 0 : errno;
}

void timer_finish(void)
{
    if (!timer.exists)
        return;
    timer.exists = false;
    timer_delete(timer.id);
    sigaction(TIMER_SIGNAL, &timer.action_before, NULL);
    sigprocmask(SIG_SETMASK, &timer.mask_before, NULL);
}
