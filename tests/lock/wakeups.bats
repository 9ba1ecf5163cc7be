#!/usr/bin/env bats
# Who wakes whom. Sleeps are made endless, so that no waiter gets on by looking for itself.

load ../support/common
load ../support/scenarios

@test "an unlock wakes one writer, or a run of readers together, and nobody else" {
    scenarios wakeups writers_singly_readers_together last_reader_out_wakes_the_writer
}

# bats test_tags=once:sysv
@test "a downgrade, a close, a timeout, a recovery and a forced unlink wake whom they should" {
    scenarios wakeups downgrade_and_close_wake giving_up_wakes clearing_the_dead_wakes \
        forced_unlink_wakes
}

@test "limited readers, watchers, and those behind a failed upgrade are woken, as is an interrupted wait" {
    scenarios wakeups any_exit_wakes_one_limited_reader interrupt_and_failed_upgrade_wake \
        writers_and_interrupts_wake_watchers
}

# bats test_tags=once
@test "only the first waiter looks for the dead often, and the next is told to take over" {
    wakeups only_the_first_waiter_looks_often
}

@test "under umask 077, users who share a lock by mode or by group wake one another" {
    need_root
    scenarios wakeups open_to_all open_to_a_group
}
