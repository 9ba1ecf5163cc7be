#include "check.h"
#include "scenarios.h"

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(counting),
        SCENARIO(bad_arguments),
        SCENARIO(names_and_slots),
        SCENARIO(overflow),
        SCENARIO(wrong_kind),
        SCENARIO(removal),
        SCENARIO(arrival_order),
        SCENARIO(poster_waits_again),
        SCENARIO(promised_unit),
        SCENARIO(timed_out_waiters),
        SCENARIO(killed_waiters),
        SCENARIO(killed_before_collecting),
        SCENARIO(dead_holder),
        SCENARIO(post_from_child),
        SCENARIO(post_from_handler),
        SCENARIO(posts_within_calls),
        SCENARIO(signalled_waiter),
        SCENARIO(interrupted_waiters),
        SCENARIO(conservation),
        SCENARIO(racing_tries),
        SCENARIO(relay),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
