#!/usr/bin/env bats
# A program asks for a data_size, but a script or another program has created the lock first.

load ../support/common
load ../support/scenarios

@test "SHMRW_CREATE gives its data_size to a value that was never set, and to no other" {
    scenarios first-length unset_value_gets_the_length watchers_are_told stored_value_is_kept \
        old_bytes_are_not_exposed
}

@test "without memory for that length, open gives ENOSPC and the value stays empty" {
    need_namespaces
    first-length no_space_changes_nothing
}
