#!/usr/bin/env bats
# A /dev/shm that is nearly full, and System V limits that are nearly reached.

load ../support/common
load ../support/scenarios

setup() {
    common_setup
    need_namespaces
}

@test "creation gives ENOSPC and leaves nothing, or a lock that needs no more room" {
    scenarios no-space creation_fails_cleanly value_too_large_for_the_host
}

@test "a store with no room gives ENOSPC and keeps the old value" {
    not_emulated "MADV_REMOVE gives no memory back"
    no-space store_keeps_the_old_value
}

# bats test_tags=once
@test "if release 1 gives back the memory that stores have kept, the next gives ENOSPC, not SIGBUS" {
    not_emulated "MADV_REMOVE gives no memory back"
    no-space kept_memory_is_taken_away
}

# A System V segment is accounted for when it is created.
# bats test_tags=once
@test "a claim of a slot that has no memory yet gives ENOSPC, not SIGBUS" {
    no-space claim_finds_no_room
}
