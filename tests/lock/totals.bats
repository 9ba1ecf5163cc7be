#!/usr/bin/env bats
# The totals of waits in a snapshot. tests/crash/ checks that they stay consistent through kills.

load ../support/common
load ../support/scenarios

# bats test_tags=once
@test "an acquisition is counted once if it slept, with its time, and otherwise not at all" {
    scenarios totals only_sleepers_count waits_add_up
}

# bats test_tags=once:sysv
@test "a wait that gives up is counted too, on a semaphore as on a lock" {
    scenarios totals timeout_is_a_wait_too interrupt_is_no_timeout semaphore_has_totals
}
