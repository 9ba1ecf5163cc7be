#!/usr/bin/env bats
# The FIFO semaphore. The scenarios are in semaphore/.

load ../support/common

# Runs scenarios in turn, each on a semaphore of its own.
scenarios() {
    local scenario
    for scenario; do
        echo "$scenario"
        LOCK=$LOCK$scenario semaphore "$scenario"
    done
}

@test "a semaphore counts, keeps its count while closed, and gives EOVERFLOW at the maximum" {
    scenarios counting overflow
}

@test "a semaphore's calls refuse bad arguments and names, a lack of slots, and the name of a lock" {
    scenarios bad_arguments names_and_slots wrong_kind
}

@test "after a forced unlink a semaphore's waiters and later calls get EIDRM" {
    scenarios removal
}

@test "units go to waiters in order of arrival, and a poster that waits again queues last" {
    scenarios arrival_order poster_waits_again
}

# bats test_tags=once
@test "a unit posted for a waiter is not free, and neither a try nor the next waiter takes it" {
    scenarios promised_unit
}

@test "waiters that time out or are killed take no unit and block nobody" {
    scenarios timed_out_waiters killed_waiters killed_before_collecting
}

# bats test_tags=once:sysv
@test "a unit held by a dead process is not returned" {
    scenarios dead_holder
}

@test "a child without a slot can post, and so can a signal handler" {
    scenarios post_from_child post_from_handler
}

@test "a signal handler can post within any call" {
    scenarios posts_within_calls
}

# bats test_tags=once
@test "signals cost a waiter nothing, or with SHMRW_INTERRUPTIBLE give EINTR and no unit" {
    scenarios signalled_waiter interrupted_waiters
}

@test "under stress with tries and timeouts, units are neither made nor lost" {
    scenarios conservation
}

# bats test_tags=once:sysv
@test "racing tries all succeed while there is a unit for each" {
    scenarios racing_tries
}

# bats test_tags=once:sysv
@test "a post wakes the waiter, who does not depend on polling" {
    scenarios relay
}

@test "with SHMRW_THREADS a waiter may close the semaphore before the post has returned" {
    post-and-close
}
