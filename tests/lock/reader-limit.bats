#!/usr/bin/env bats
# shmrw_rdlock_limit.

load ../support/common
load ../support/scenarios

@test "limited readers enter in order, and never too many" {
    scenarios reader-limit any_exit_admits_the_next counts_only_earlier_readers \
        keeps_its_place_among_writers a_crowd_never_exceeds_the_limit misuse_and_re_entry
}

@test "dead readers give their places back to limited ones" {
    scenarios reader-limit the_dead_give_their_places_back a_try_clears_any_dead_reader
}

@test "a reader that waits at its limit does not hide the deaths behind it" {
    scenarios reader-limit dead_writer_behind_a_limited_waiter dead_reader_behind_a_lower_limit
}

@test "the child of a fork does not inherit the limit of a thread that is waiting" {
    reader-limit child_of_a_waiter_has_no_limit
}
