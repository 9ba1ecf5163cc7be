#!/usr/bin/env bats
# Work on one lock neither waits for other locks nor grows with their number.

load ../support/common

# A System V value is not allocated when it is created.
# bats test_tags=once
@test "a thread that allocates a large value holds up neither another lock nor a fork" {
    unrelated-locks during_an_allocation
}

@test "a thread that recovers a dead writer holds up neither another lock nor a fork" {
    unrelated-locks during_a_recovery
}

@test "removing a lock finds its wake semaphores without listing /dev/shm" {
    unrelated-locks removal_lists_no_directory
}
