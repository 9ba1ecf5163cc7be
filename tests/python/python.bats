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

@test "python: opening, options, errors, status and pruning" {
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

# bats test_tags=once
@test "python: more threads and tasks than slots all get their turn" {
    cases crowds
}

# bats test_tags=once:sysv
@test "python: with every slot in use, a wait fails only if none can come back, and never hangs" {
    cases shortage
}

# bats test_tags=once:sysv
@test "python: unpickled copies share their slots, and fail only when they are used" {
    cases copies
}

# bats test_tags=once
@test "python: unrelated work on one thread never shares a hold" {
    cases owners
}

# bats test_tags=once:sysv
@test "python: nor does it under FastAPI, gevent or trio" {
    python -c 'import fastapi, gevent, httpx, trio' || lacking "FastAPI, gevent, httpx and trio"
    cases frameworks
}

@test "python: stripes" {
    cases stripes
}

@test "python: upgrade and downgrade" {
    cases upgrades
}

# bats test_tags=once
@test "python: anonymous locks and semaphores" {
    cases anonymous
}
