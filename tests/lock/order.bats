#!/usr/bin/env bats
# Exclusion and arrival order.

load ../support/common
load ../support/scenarios

@test "readers hold the lock together, and a writer alone" {
    order readers_overlap
}

@test "waiters enter exactly in order of arrival, neighbouring readers together" {
    order exact_order
}

@test "nobody overtakes a waiter: not a reader, not a try, not the one who just unlocked" {
    scenarios order reader_queues_behind_waiting_writer tries_never_overtake \
        unlocker_goes_to_the_back
}

# bats test_tags=once:sysv
@test "of two tries on a free lock exactly one succeeds" {
    scenarios order one_of_two_tries_wins try_waits_out_an_arrival
}

@test "neither side starves the other: each waits only for those before it" {
    scenarios order readers_cannot_starve_writer flood_of_readers flood_of_writers
}
