#!/usr/bin/env bats
# shmrw_status.

load support/common
load support/scenarios

@test "shmrw_status describes the lock, then lists its holders and waiters in order" {
    scenarios view describes_the_lock lists_holders_then_waiters gives_time_waited
}

@test "shmrw_status tells the stopped from the dead, and names the writer who left the mark" {
    scenarios view tells_stopped_from_dead names_the_dead_writer
}

# bats test_tags=once:sysv
@test "shmrw_status says who is in another pid namespace" {
    need_namespaces
    view tells_of_other_namespaces
}

@test "shmrw_status works on a full and stuck lock, and changes no byte" {
    view changes_nothing_on_a_stuck_lock
}

# bats test_tags=once
@test "shmrw_status never shows holders that conflict, however busy the lock" {
    view busy_lock_shows_a_possible_state
}
