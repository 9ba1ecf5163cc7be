#!/usr/bin/env bats
# An opener that takes over a dead holder's slot must never look like that holder, alive.

load ../support/common
load ../support/scenarios

@test "a try succeeds while an opener finishes a dead writer's store" {
    slot-takeover try_waits_for_recovering_opener
}

@test "status shows a dead holder as dead at every system call of an opener" {
    slot-takeover dead_holder_never_looks_alive
}

@test "a try succeeds if its dead blocker's slot gets a new owner meanwhile" {
    scenarios slot-takeover try_sees_that_slot_changed_hands limited_try_sees_that_slot_changed_hands
}

@test "a try and an opener wait longer for the recovery of a big value" {
    slot-takeover big_value_gets_longer_to_recover
}

@test "an opener that was itself stopped still waits for a recovery" {
    slot-takeover stopped_opener_still_waits_for_recovery
}

@test "a try that was itself stopped still waits for a recovery" {
    slot-takeover stopped_try_still_waits_for_recovery
}
