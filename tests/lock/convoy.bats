#!/usr/bin/env bats
# Stepping aside after an unlock, and spinning before a sleep.

load ../support/common

@test "a handle that keeps coming straight back yields after releasing, for 10 ms at most" {
    convoy brisk
}

@test "it does not yield when no writer is queued" {
    convoy queue_is_clear
}

@test "with over a hundred waiters it sleeps for 100 ms instead" {
    convoy huge_crowd
}

@test "one who holds for a millisecond never steps aside" {
    convoy long_holds
}

@test "one who locks now and then never steps aside" {
    convoy long_absences
}

@test "SHMRW_NOYIELD turns stepping aside off" {
    convoy turned_off
}

@test "on one core a waiter sleeps without spinning" {
    convoy one_core
}
