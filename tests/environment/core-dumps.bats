#!/usr/bin/env bats
# What a crash of the program writes to disk.

load ../support/common

@test "a core dump may have the value, but not the unused capacity" {
    core-dumps unused_capacity_is_left_out
}
