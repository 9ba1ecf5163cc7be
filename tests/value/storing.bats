#!/usr/bin/env bats
# The value in the library: shmrw_store, shmrw_load and shmrw_data.

load ../support/common
load ../support/scenarios

@test "a value starts as zeros and comes back unchanged, at one aligned address" {
    scenarios storing data_is_zeroed_aligned_and_shared values_come_back_unchanged
}

@test "a value past the capacity is refused, and a short buffer learns the length" {
    storing what_does_not_fit_is_refused
}

@test "load and store use the handle's hold, or else queue for the lock" {
    scenarios storing they_use_the_hold they_take_the_lock_themselves
}

@test "capacity costs memory only as it is used" {
    not_emulated "MADV_REMOVE gives no memory back"
    storing memory_is_taken_as_used
}

# bats test_tags=once
@test "memory that repeated stores have kept is given back once they stop, or shrink" {
    not_emulated "MADV_REMOVE gives no memory back"
    scenarios storing second_copy_goes_when_stores_stop smaller_stores_keep_nothing_large
}

@test "memory that repeated stores have kept is given back when their handle is closed" {
    not_emulated "MADV_REMOVE gives no memory back"
    scenarios storing second_copy_goes_at_close second_copy_stays_when_a_child_closes
}

@test "a large store works from the value itself, and under RLIMIT_FSIZE" {
    storing large_store_in_odd_places
}

@test "a death anywhere in a large store leaves a whole value and no mark" {
    not_emulated "MADV_REMOVE gives no memory back"
    scenarios storing crash_in_either_copy kills_during_large_stores
}
