#!/usr/bin/env bats
# The two ways of sleeping: on a named POSIX semaphore, and on a futex where that cannot serve.

load ../support/common
load ../support/scenarios

@test "up to 16 waiters sleep on named POSIX semaphores, and so does one behind release 1" {
    scenarios sleeping few_sleep_on_semaphores behind_release_1
}

# bats test_tags=once:sysv
@test "a crowd sleeps on futexes and is woken from them, until it has gone" {
    sleeping crowd_sleeps_on_futexes
}

# bats test_tags=once
@test "a process with many handles keeps 1,024 wake semaphores mapped, and then asks for futexes" {
    sleeping mappings_of_semaphores_are_bounded
}

@test "a process that has dropped root or changed its root wakes and is woken" {
    need_root
    scenarios sleeping dropped_root changed_root
}

@test "so does one that can open no file, or has another sem_t than the lock" {
    scenarios sleeping no_descriptors other_word_size
}

@test "an interrupt and a forced unlink end a sleep on a futex" {
    sleeping interrupt_and_removal_wake_futexes
}

@test "processes that differ in sem_t wake one another through a FIFO semaphore" {
    sleeping semaphore_of_other_word_size
}
