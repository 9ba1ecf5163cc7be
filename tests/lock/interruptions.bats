#!/usr/bin/env bats
# Signals and thread cancellation, around a waiter of the library.

load ../support/common
load ../support/scenarios

@test "signals give a waiter no false grant, and cost it neither its place nor time" {
    scenarios interruptions signals_cost_no_place signals_cost_no_time
}

@test "with SHMRW_INTERRUPTIBLE a handler gives EINTR, SA_RESTART or not" {
    interruptions handler_interrupts_on_request
}

# bats test_tags=once:sysv
@test "one handled signal is enough, and a blocked, ignored or stopping one is not" {
    scenarios interruptions no_interruption_is_missed only_a_handler_interrupts
}

@test "no call is a cancellation point" {
    scenarios interruptions no_call_is_a_cancellation_point cancelled_sleeper_keeps_waiting
}

# bats test_tags=once
@test "the library prints nothing, starts no thread and installs no handler" {
    run -0 interruptions process_is_left_as_it_was
    [ -z "$output" ]
}
