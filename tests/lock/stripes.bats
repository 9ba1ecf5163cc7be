#!/usr/bin/env bats
# Stripes: many locks in one segment. Where the kind of segment cannot matter, a test runs once.

load ../support/common
load ../support/scenarios

with_both_handles() {
    scenarios stripes "$@"
    LOCK=${LOCK}threads- THREADS=1 scenarios stripes "$@"
}

@test "a key names a stripe modulo the count, and opening with another count gives ERANGE" {
    scenarios stripes key_is_taken_modulo_count count_must_match
}

# bats test_tags=once
@test "each stripe has its own order, and excludes neither the lock nor another stripe" {
    with_both_handles each_has_its_own_order lock_and_stripes_do_not_exclude readers_share_a_bit
}

# bats test_tags=once:sysv
@test "a stripe can be tried, waited for, limited, upgraded, downgraded and interrupted" {
    with_both_handles tries_and_timeouts limit_counts_its_own_readers upgrade_and_downgrade \
        interrupt_is_the_locks
}

# bats test_tags=once
@test "a dead writer marks its stripe alone, whoever finds it" {
    with_both_handles each_has_its_own_mark waiters_clear_the_dead next_owner_of_slot_leaves_mark
}

# bats test_tags=once:sysv
@test "a stripe has no value, and misusing it gives an error and changes nothing" {
    with_both_handles misuse_changes_nothing value_is_the_locks_alone
}

# bats test_tags=once
@test "any number of stripes can be held at once, on one descriptor, until the handle is closed" {
    with_both_handles many_are_held_at_once close_ends_every_hold
}

# bats test_tags=once:sysv
@test "a hold on a stripe passes to no child and no other thread" {
    with_both_handles child_inherits_no_hold
    stripes holds_belong_to_threads
}

@test "status says who is on which stripe, and a forced unlink ends their waits" {
    scenarios stripes status_names_the_stripe removal_reaches_stripes
}

@test "a million stripes take 64 bytes each, and one descriptor" {
    stripes a_million
}

# bats test_tags=once
@test "stripes for which /dev/shm has no room give ENOSPC at once" {
    need_namespaces
    stripes no_room_is_an_error
}

@test "a damaged stripe number, in a slot or in the header, crashes nothing" {
    scenarios stripes damaged_tags_crash_nothing damaged_count_crashes_nothing
}
