#!/usr/bin/env bats
# The Python package. Each test runs one file of unittest cases. `pip install` is tried by .ci/pip.

load ../support/common
load ../support/python

setup() {
    common_setup
    need_python
}

# Development mode checks the extension's use of memory, and shows what would be ignored.
cases() {
    python -X dev "$BATS_TEST_DIRNAME/$1.py" -v
}

@test "python: opening, options, errors, status and pickling" {
    cases opening
}

@test "python: holds, nesting and the value, shared with the tools" {
    cases holding
}

@test "python: a writer's death, exceptions and the mark" {
    cases marks
}

@test "python: views and slices that outlive their block crash nothing" {
    cases views
}

# bats test_tags=once
@test "python: Ctrl-C ends a wait, and leaves no hold at any instant" {
    cases interrupts
}

# bats test_tags=once:sysv
@test "python: threads, closing during a wait, and exit with threads waiting" {
    cases threads
}

# bats test_tags=once
@test "python: tasks wait in order, exclude one another and can be cancelled" {
    cases tasks
}

# bats test_tags=once:sysv
@test "python: the child of a fork holds nothing, and can use the lock" {
    cases forks
}

@test "python: following the value" {
    cases changes
}

@test "python: the semaphore" {
    cases semaphores
}
