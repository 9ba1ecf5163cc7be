#!/usr/bin/env bats
# Killing or pausing a process at every step of each call: see every-step/. Only the calls that
# create, open or remove a segment differ between its kinds, so the other tests run on one kind.
# `make soak` runs all of them on both.

load ../support/common

# The report lists the points of each case. It is shown by a failure, and by `make soak`.
at_every_step() {
    # Lazy binding would add the dynamic linker's steps to each call's.
    LD_BIND_NOW=1 run every-step "$1"
    ((status != 77)) || skip "$output"
    ((status == 0))
    [[ $output == "$1"*" kills "*" pauses "* ]]
}

# bats test_tags=once
@test "a kill or a pause at every step of taking a free lock harms nobody" {
    at_every_step lock/
}

# bats test_tags=once
@test "a kill or a pause at every step of waiting, timing out or trying harms nobody" {
    at_every_step wait/
}

# bats test_tags=once:sysv
@test "a kill or a pause at every step of unlocking or downgrading leaves nobody stuck" {
    at_every_step unlock/
}

# bats test_tags=once:sysv
@test "a kill or a pause at every step of a store, load or repair leaves a whole value" {
    at_every_step value/
}

# bats test_tags=once:sysv
@test "a kill or a pause at every step of recovering a dead process's slot leaves the job to others" {
    at_every_step recover/
}

# bats test_tags=once
@test "a kill or a pause at every step of an upgrade lets no writer in between" {
    at_every_step upgrade/
}

# bats test_tags=once
@test "a kill or a pause at every step of a limited read keeps the limit and loses no place" {
    at_every_step limit/
}

# bats test_tags=once:sysv
@test "a watcher misses no change, at whichever step it or the writer is paused or killed" {
    at_every_step change/
}

# bats test_tags=once
@test "an interrupt at every step of a wait ends it once, and harms nobody else" {
    at_every_step interrupt/
}

# bats test_tags=once:sysv
@test "a kill or a pause at every step of a thread's calls, or of its end, harms nobody" {
    at_every_step threads/
}

# bats test_tags=once:sysv
@test "a kill or a pause at every step of sleeping on a futex, or waking one, leaves nobody stuck" {
    at_every_step futex/
}

# bats test_tags=once
@test "a kill or a pause at every step of a call on a stripe harms nobody, and marks no other" {
    at_every_step stripe/
}

# bats test_tags=once:sysv
@test "a kill or a pause at every step of a child's first call on an anonymous lock harms nobody" {
    at_every_step anonymous/
}

@test "a kill or a pause at every step of create, open, close or unlink leaves one lock, or none and no leftovers" {
    at_every_step name/
}

# bats test_tags=once
@test "of two exclusive creators, one of them stopped at any step, one wins" {
    at_every_step exclusive/
}

# bats test_tags=once:sysv
@test "a kill or a pause at every step of the semaphore's calls keeps its count and its order" {
    at_every_step semaphore/
}
