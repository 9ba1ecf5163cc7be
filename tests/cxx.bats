#!/usr/bin/env bats
# shmrw.hpp. The scenarios are in tests/cxx/.

load support/common

setup() {
    common_setup
    command -v shared-mutex >/dev/null || lacking "a C++ compiler"
}

@test "C++: each form of unique_lock excludes all, and of shared_lock writers only" {
    shared-mutex guards
}

@test "C++: a name is enough, flags and options count, and errors are system_error" {
    shared-mutex construction
}

# bats test_tags=once
@test "C++: reads nest, and other re-entry or a stranger's unlock throws" {
    shared-mutex misuse
}

@test "C++: after a writer's death every form throws, holds nothing and keeps the mark" {
    shared-mutex dead_writer
}

@test "C++: repair runs once under the write lock, and keeps the mark if it throws" {
    shared-mutex repair
}

# bats test_tags=once:sysv
@test "C++: scoped_lock on three mutexes leaks none, whichever has the dead writer" {
    shared-mutex several_with_dead_writer
}

# bats test_tags=once
@test "C++: scoped_lock in opposite orders excludes and does not deadlock" {
    shared-mutex several_in_either_order
}

# bats test_tags=once:sysv
@test "C++: exit in mid-write leaves the mark, though it destroys a static mutex" {
    shared-mutex exit_in_mid_write
}

# bats test_tags=once:sysv
@test "C++: timed forms expire, never early, by any clock and in any unit" {
    shared-mutex timeouts
}

# bats test_tags=once
@test "C++: a timeout that would overflow waits" {
    shared-mutex endless_timeouts
}

@test "C++: threads of two processes share one object and lose no increment" {
    shared-mutex threads_exclude
}

# bats test_tags=once:sysv
@test "C++: each thread has its own place in the queue" {
    shared-mutex threads_queue
}

# bats test_tags=once
@test "C++: threads reuse a slot, and are told when none is left or the lock is gone" {
    shared-mutex threads_refused
}

# bats test_tags=once:sysv
@test "C++: the last holder may destroy the mutex at once" {
    shared-mutex destroyed_by_last_holder
}

# bats test_tags=once
@test "C++: a guard inherited through fork releases nothing of the parent's" {
    shared-mutex fork_while_holding
}
