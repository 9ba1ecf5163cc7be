#!/usr/bin/env bats
# Running out of slots, and using them again.

load ../support/common
load ../support/scenarios

@test "with every slot taken by the living open gives EUSERS, and those of the dead are reused" {
    scenarios slots living_fill_the_slots slots_of_the_dead_are_reused
}

# bats test_tags=once
@test "there are 4096 slots by default, and a reader in any of them keeps a writer out" {
    slots default_is_4096
}

# bats test_tags=once:sysv
@test "two thousand dead waiters leave at most one semaphore for each slot, and stale posts grant nothing" {
    scenarios slots thousands_die stale_posts_grant_nothing
}
