#!/usr/bin/env bats
# Calls of the library while another thread makes a child.

load ../support/common

@test "no call deadlocks with an allocator that a fork handler locks" {
    not_sanitized "threads need the sanitizer's own allocator"
    allocator fork_at_each_allocation
}

@test "no call waits for a fork that is under way, and the child keeps no slot, whenever it is made" {
    failing-calls fork_at_each_call
}

@test "a slot is free after close, though a spawned child inherited its descriptor" {
    failing-calls spawn_at_each_call
}
