#!/usr/bin/env bats
# shmrw_upgrade.

load ../support/common
load ../support/scenarios

@test "an upgrade lets no writer in between, and overtakes nobody" {
    scenarios upgrade lone_reader_becomes_writer waits_for_readers_ahead_of_later_arrivals \
        overtakes_nobody racing_upgraders_lose_no_update
}

@test "an upgrade that fails keeps the read, and one that dies marks only if it was writing" {
    scenarios upgrade failure_keeps_the_read misuse_changes_nothing \
        death_marks_only_once_it_writes
}
