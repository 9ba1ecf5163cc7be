#!/usr/bin/env bats
# SHMRW_THREADS.

load ../support/common
load ../support/scenarios

@test "threads that share a handle queue, exclude and hold each for itself" {
    scenarios threads each_thread_has_its_own_place hold_belongs_to_its_thread \
        threads_exclude_one_another needs_slots_only_for_threads_at_once \
        semaphore_serves_threads_in_order
}

@test "a shared handle copes with a thread that ends, a fork, an interrupt and a close" {
    scenarios threads ended_thread_counts_as_dead child_of_fork_holds_nothing \
        child_needs_fewer_slots_than_its_parent one_interrupt_ends_every_wait \
        next_holder_may_close_at_once
}
