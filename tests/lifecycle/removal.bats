#!/usr/bin/env bats
# How long a lock lasts: unlink, forced unlink, and deletion from outside.

load ../support/common
load ../support/scenarios

@test "a lock lasts until unlink, which gives EBUSY while it is open and then leaves nothing" {
    scenarios removal value_lasts_until_unlink unlink_spares_an_open_lock
}

@test "after a forced unlink its users get EIDRM, and do not touch its successor" {
    scenarios removal forced_unlink_ends_every_wait successor_is_a_new_lock
}

@test "with its semaphores or its segment deleted, a lock's users neither hang nor overlap" {
    scenarios removal semaphores_are_deleted everything_is_deleted
}
