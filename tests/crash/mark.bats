#!/usr/bin/env bats
# The dead-writer mark: what sets it, who is told, and what clears it.

load ../support/common
load ../support/scenarios

@test "after a half-done write every acquisition gives EOWNERDEAD, with the lock held" {
    scenarios mark every_acquisition_is_told exit_while_writing_sets_it
}

@test "only a writer that lives to unlock clears the mark, by shmrw_consistent or a store" {
    scenarios mark consistent_clears_it whole_store_clears_it dead_repairer_leaves_it
}

@test "dead readers, waiters and former writers leave no mark" {
    mark harmless_deaths_leave_none
}

# bats test_tags=once
@test "a writer with SHMRW_NOMARK leaves no mark, but is told of the marks of others" {
    scenarios mark nomark_writer_leaves_none nomark_is_for_one_handle
}
