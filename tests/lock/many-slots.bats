#!/usr/bin/env bats
# The default of 4096 slots: what they cost, and when a handle gives its idle ones back.

load ../support/common
load ../support/scenarios

@test "300 forked workers hold a default lock, whose slots take memory only as they are used" {
    scenarios many-slots three_hundred_workers memory_comes_with_use
}

# bats test_tags=once:sysv
@test "workers that exit without closing leave their slots to the next ones" {
    many-slots workers_exit_without_closing
}

@test "a handle gives back its idle slots while more than half are in use, and only then" {
    scenarios many-slots burst_leaves_room_for_others idle_slots_stay_until_they_are_scarce
}

# bats test_tags=once
@test "a thread that holds hundreds of locks finds each of its holds" {
    many-slots one_thread_holds_many_locks
}
