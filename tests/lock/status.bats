#!/usr/bin/env bats
# shmrw_status.

load ../support/common
load ../support/scenarios

@test "shmrw_status describes the lock, then lists its holders and waiters in order" {
    scenarios status describes_the_lock lists_holders_then_waiters gives_time_waited
}

@test "shmrw_status tells the stopped from the dead, and names the writer who left the mark" {
    scenarios status tells_stopped_from_dead names_the_dead_writer
}

# bats test_tags=once:sysv
@test "shmrw_status says who is in another pid namespace" {
    need_namespaces
    status tells_of_other_namespaces
}

@test "shmrw_status works on a full and stuck lock, and changes no byte" {
    status changes_nothing_on_a_stuck_lock
}

# bats test_tags=once
@test "shmrw_status never shows holders that conflict, however busy the lock" {
    status busy_lock_shows_a_possible_state
}
