#!/usr/bin/env bats
# shmrw.hpp. The scenarios are in tests/cxx/.

load ../support/common

setup() {
    common_setup
    command -v shared-mutex >/dev/null || lacking "a C++ compiler"
}

# Runs each on a lock of its own.
scenarios() {
    for scenario; do
        LOCK=$LOCK$scenario shared-mutex "$scenario" || return
    done
}

@test "C++: a name makes a mutex that works under each guard, and misuse throws" {
    scenarios construction guards misuse fork_while_holding
}

@test "C++: a dead writer is thrown from every form, leaks no lock, and can be repaired" {
    scenarios dead_writer repair several_with_dead_writer exit_in_mid_write
}

# bats test_tags=once
@test "C++: scoped_lock in opposite orders excludes and does not deadlock" {
    scenarios several_in_either_order
}

# bats test_tags=once:sysv
@test "C++: timed forms take any clock and unit, never expire early, and do not overflow" {
    scenarios timeouts endless_timeouts
}

@test "C++: threads share one object, each with its own place, or are told why not" {
    scenarios threads_exclude threads_queue threads_refused destroyed_by_last_holder
}

@test "C++: upgrade, downgrade, limited readers, waiting for a change, and interrupts" {
    scenarios upgrade_and_downgrade limited_readers change_and_interrupt
}

@test "C++: a stripe is a mutex with its own holds and mark, and is closed with its lock" {
    scenarios stripe_guards stripe_misuse stripe_repair exit_in_mid_write_of_stripe \
        stripes_closed_with_lock
}

# bats test_tags=once
@test "C++: an anonymous mutex and its stripes are shared by fork" {
    scenarios anonymous anonymous_stripes_exclude
}

@test "C++: a writer with SHMRW_NOMARK leaves no mark, and still sees those of others" {
    scenarios no_mark
}
