#!/usr/bin/env bats
# Exclusion among more processes than cores.

load ../support/common

@test "under stress a writer is alone, and no increment is lost" {
    stress stepping_aside
}

@test "the same holds in a convoy, where nobody backs off" {
    stress in_convoy
}
