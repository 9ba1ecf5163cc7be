#!/usr/bin/env bats
# Yielding after an unlock to break or prevent a convoy, and spinning before a sleep.

load ../support/common
load ../support/scenarios

@test "a process in a tight loop yields after unlocking, for 10 ms at most, or 100 ms in a crowd" {
    scenarios convoy tight_loop crowd
}

@test "it does not yield when no writer is queued, or while it holds another stripe" {
    scenarios convoy queue_is_clear holding_another_stripe
}

@test "in a crowd it also yields at intervals, until that lets nobody else run" {
    scenarios convoy pacing no_pacing_without_a_crowd no_pacing_in_a_slow_loop
}

@test "a process that holds for a millisecond, or locks only now and then, never yields" {
    scenarios convoy long_holds long_absences
}

@test "SHMRW_NOYIELD turns all yielding off" {
    scenarios convoy turned_off semaphore_turned_off
}

@test "a semaphore's post yields as an unlock does, but only in the thread that took the unit" {
    scenarios convoy semaphore_tight_loop semaphore_with_threads semaphore_posted_by_another_thread
}

@test "no post yields once a consumer has waited twice without posting" {
    convoy semaphore_of_a_work_queue
}

@test "on one core a waiter sleeps without spinning" {
    convoy one_core
}
