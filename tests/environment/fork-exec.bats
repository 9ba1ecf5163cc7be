#!/usr/bin/env bats
# What fork and exec do to a handle.

load ../support/common
load ../support/scenarios

@test "a child neither releases its parent's hold nor keeps it after the parent's death" {
    scenarios fork-exec child_cannot_release_parent child_does_not_prolong_dead_parent
}

@test "an inherited handle is a new participant, which claims a slot when it first locks" {
    scenarios fork-exec child_is_a_new_participant grandchild_is_new_again \
        first_acquisition_gives_errors_of_open
}

@test "exec ends a participant as death does, and inherits no descriptor" {
    scenarios fork-exec exec_ends_a_participant no_descriptor_survives_exec
}
