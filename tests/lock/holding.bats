#!/usr/bin/env bats
# What a handle may do with what it holds: re-enter, downgrade, unlock and close.

load ../support/common
load ../support/scenarios

@test "a read inside a read never queues, and any other re-entry gives EDEADLK or EBUSY" {
    scenarios holding reads_nest other_reentry_is_refused
}

# bats test_tags=once
@test "a downgrade leaves no gap, and lets in only the readers next in line" {
    scenarios holding downgrade_leaves_no_gap downgrade_admits_next_readers \
        downgraded_hold_is_a_read
}

@test "a call without the hold that it needs gives EPERM, and without a handle EINVAL" {
    scenarios holding calls_that_need_a_hold null_is_refused
}

# bats test_tags=once:sysv
@test "a hold belongs to its handle, not to a process or thread, and close releases it" {
    scenarios holding handles_are_separate_participants hold_outlives_its_thread \
        close_releases
}
