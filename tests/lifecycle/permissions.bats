#!/usr/bin/env bats
# A lock among several users.

load ../support/common
load ../support/scenarios

setup() {
    common_setup
    need_root
}

@test "mode and group decide who may open a lock, and who may see its status" {
    scenarios permissions mode_and_group_decide_who_opens reading_is_enough_for_status
}

@test "SHMRW_CREATE refuses a world-writable lock that a stranger planted" {
    permissions planted_lock_is_refused
}

@test "only the owner unlinks, and what it may not remove does not affect the next lock" {
    scenarios permissions only_the_owner_unlinks leftovers_do_no_harm
}
