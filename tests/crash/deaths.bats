#!/usr/bin/env bats
# Telling the dead from the living, and going on without the dead.

load ../support/common
load ../support/scenarios

@test "waiters behind a killed reader or writer all enter, in order" {
    scenarios deaths writer_enters_after_dead_reader sixteen_follow_dead_writer
}

@test "when the first waiter, a middle one or one just woken dies, the rest keep their order" {
    scenarios deaths first_and_middle_waiters_die woken_waiter_dies
}

@test "when a hundred waiters die at once, their delays do not add up" {
    deaths hundred_waiters_die
}

# bats test_tags=once
@test "a dead waiter is removed from the queue while the holder still holds" {
    deaths dead_waiter_is_swept_away
}

@test "a try recovers dead processes' slots, or waits for another process that is doing so" {
    scenarios deaths try_clears_the_dead recovery_is_waited_for
}

@test "a zombie is dead" {
    deaths zombie_is_dead
}

# bats test_tags=once:sysv
@test "a new process with a dead holder's pid is not the holder" {
    need_namespaces
    unshare --pid --kill-child --mount-proc deaths reused_pid_is_not_the_holder
}

@test "exclusion and recovery hold between pid namespaces" {
    need_namespaces
    deaths pid_namespaces_share_the_lock
}

@test "a holder that is stopped, or closes all its descriptors, keeps the lock" {
    scenarios deaths stopped_holder_keeps_the_lock holder_needs_no_descriptor
}
